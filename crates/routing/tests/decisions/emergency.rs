//! No fault of its location stops an emergency request.

use geosip_location::pidf;
use geosip_routing::{Answer, Failure, Outcome, Permission, Router};
use geosip_sip::Name;

use crate::world::*;

const DEFAULT: &str = "default_location = 'default.xml'";

fn hopeless() -> Vec<Request> {
    let deep = format!("{}{}", "<a>".repeat(5000), "</a>".repeat(5000));
    vec![
        invite(SOS, &[]),
        invite(SOS, &["Geolocation:"]),
        invite(SOS, &[CID]),
        invite(SOS, &["Geolocation: <ftp://x/y>, <<, \"\""]),
        invite(SOS, &["Geolocation: <https://lis.example.org/a>"]),
        invite(SOS, &[CID]).holding("<presence"),
        invite(SOS, &[CID]).with(&Pidf::of(&deep)),
        invite(SOS, &[CID]).parts(&[SDP; 200]),
        located(SOS, NOWHERE),
    ]
}

fn timed_out(request: &Request, router: &Router) -> Routed {
    request.served(router, |_| Answer::Failed(Failure::TimedOut))
}

#[test]
fn it_is_mapped_whatever_its_flag_rules_and_retention_say() {
    let routed = invite(SOS, &[CID, "Geolocation-Routing: no"])
        .with(&Pidf::at(EAST).expired())
        .to(&plain());
    assert_eq!(
        (routed.target(), routed.why().permission),
        ("east", Some(Permission::Emergency))
    );
    assert_eq!(values(&routed.sent(), Name::GeolocationRouting), ["no"]);
}

#[test]
fn the_options_of_ordinary_services_do_not_touch_it() {
    let router = router(
        "strict = true\nrequire_linkable_identity = true\ndrop_location_to_untrusted = true",
        "",
    );
    let routed = invite(SOS, &[CID])
        .with(&Pidf::at("48.25,11.25").entity("pres:x@y"))
        .to(&router);
    assert_eq!(
        (routed.target(), routed.sent_outside()),
        ("east", routed.sent())
    );
}

#[test]
fn a_part_that_no_header_names_is_used() {
    for lines in [&[][..], &["Geolocation: <cid:gone@x>"]] {
        let routed = invite(SOS, lines).at(EAST).to(&plain());
        assert_eq!(
            (routed.target(), routed.sent()),
            ("east", routed.request.clone())
        );
        assert!(routed.tolerated().contains(&"unreferenced-part"));
    }
    assert_eq!(
        invite(SOS, &[])
            .body(pidf::MEDIA_TYPE, &Pidf::at(EAST).text())
            .to(&plain())
            .target(),
        "east"
    );
}

#[test]
fn with_no_usable_location_it_goes_unchanged_to_the_default_route() {
    for request in hopeless() {
        let routed = timed_out(&request, &plain());
        assert_eq!(
            (routed.targets(), routed.why().outcome),
            (vec!["default"], Outcome::DefaultRoute)
        );
        assert_eq!(routed.sent(), request.text);
        assert_eq!(
            routed.plan().final_headers.is_some(),
            request.text.contains("Geolocation")
        );
    }
}

#[test]
fn the_default_location_routes_it_and_is_added_last_by_reference() {
    let router = router(DEFAULT, "");
    for request in hopeless() {
        let routed = timed_out(&request, &router);
        assert_eq!(
            (routed.targets(), routed.why().outcome),
            (vec!["east", "default"], Outcome::DefaultLocation)
        );
        let mut locations = routed.locations();
        let added = locations.pop().unwrap();
        assert!(added.starts_with("<https://proxy.example.net:8443/location/"));
        assert!(
            added.ends_with(">;loc-src=proxy.example.net;used-for-routing")
                && routed.plan().owns_424
        );
        assert_eq!(locations, values(&request.text, Name::Geolocation));
    }
    assert_eq!(located(SOS, WEST).to(&router).locations().len(), 1);
}

#[test]
fn a_flag_comes_with_the_default_location_only_if_it_was_open() {
    let flags = |lines| {
        values(
            &invite(SOS, lines).to(&router(DEFAULT, "")).sent(),
            Name::GeolocationRouting,
        )
    };
    assert_eq!(flags(&[]), ["yes"]);
    assert_eq!(flags(&["Geolocation-Routing: no"]), ["no"]);
    assert!(flags(&[CID]).is_empty());
}

#[test]
fn a_call_that_follows_its_route_still_gets_the_default_location() {
    let routed = invite(SOS, &["Route: <sip:psap.example;lr>"]).to(&router(DEFAULT, ""));
    assert!(
        matches!(&routed.locations()[..], [added] if added.ends_with(";loc-src=proxy.example.net"))
    );
}

fn default_path(secret: &str) -> (Router, String) {
    let mut setup = setup(&tables(DEFAULT, ""));
    setup.secret = secret.into();
    let router = Router::new(setup).unwrap();
    let added = invite(SOS, &[]).to(&router).locations().remove(0);
    (
        router,
        added[added.find("/location/").unwrap()..added.find('>').unwrap()].to_owned(),
    )
}

#[test]
fn the_served_default_location_is_marked_and_fresh() {
    let (router, path) = default_path("one");
    let document = pidf::parse(router.document(&path, now()).unwrap().as_bytes()).unwrap();
    let location = &document.locations[0];
    assert_eq!(
        (location.method.as_deref(), location.provided_by.as_deref()),
        (Some("Default"), Some("proxy.example.net"))
    );
    assert_eq!(location.timestamp, Some(now()));
}

#[test]
fn its_url_outlives_a_restart_and_needs_the_secret() {
    let ((router, path), (_, other)) = (default_path("one"), default_path("two"));
    assert_eq!(
        (default_path("one").1, path.len()),
        (path.clone(), "/location/".len() + 32)
    );
    for wrong in [&other, &path[..path.len() - 1], "/location/", "/"] {
        assert_eq!(router.document(wrong, now()), None);
    }
}

#[test]
fn with_no_location_server_the_default_location_only_routes() {
    let mut setup = setup(&tables(DEFAULT, ""));
    setup.public_url = None;
    let routed = invite(SOS, &[]).to(&Router::new(setup).unwrap());
    assert_eq!(
        (routed.target(), routed.sent(), routed.plan().owns_424),
        ("east", routed.request.clone(), false)
    );
}

#[test]
fn a_route_that_cannot_be_followed_gives_way_to_mapping() {
    for route in [
        "<sip:next.example;lr",
        "<sip:next example;lr>",
        "<tel:911>",
        "<sip:next.example;transport=sctp;lr>",
    ] {
        let request = invite(SOS, &[CID, &format!("Route: {route}")]).at(EAST);
        assert_eq!(request.to(&plain()).target(), "east", "{route}");
    }
}
