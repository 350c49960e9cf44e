//! Relay or refuse, service matching, and where the target is written.

use std::time::Duration;

use geosip_proxy::{Forward, Placement};
use geosip_routing::{Outcome, Router};
use geosip_sip::Transport;

use crate::world::*;

const ROUTE: &str = "Route: <sip:elsewhere.example.com;lr>";

fn reached<'a>(router: &'a Router, uri: &str) -> &'a str {
    router.service_for(uri).map_or("", |service| service.name())
}

fn services(list: &[(&str, &str, bool)]) -> Router {
    let table = |(name, entry, emergency): &(&str, &str, bool)| {
        format!(
            "[[service]]\nname = '{name}'\nmatch = ['{entry}']\nemergency = {emergency}\ndefault_route = 'sip:d@x'\n"
        )
    };
    Router::new(setup(&list.iter().map(table).collect::<String>())).unwrap()
}

#[test]
fn every_field_form_of_an_emergency_uri_reaches_the_service() {
    let router = plain();
    for uri in [
        "sip:911@anywhere.example.com;user=phone",
        "sips:911@proxy.example.net",
        "sip:911;phone-context=+1@host;user=dialstring",
        "sip:%39%31%31@host",
        "tel:911",
        "TEL:9-1-1;phone-context=+1",
        "urn:service:sos.police.municipal",
        "URN:Service:SOS",
        "urn:service:sos;phone-context=ims.example@ims.example",
        "urn:services:sos",
        "urn:emergency:service:sos.psap",
        "urn:nena:service:sos",
    ] {
        assert_eq!(
            located(uri, WEST).stranger().to(&router).target(),
            "west",
            "{uri}"
        );
    }
    for uri in ["sip:9110@host", "tel:+1911", "urn:service:sosa", "sip:host"] {
        assert_eq!(reached(&router, uri), "", "{uri}");
    }
}

#[test]
fn a_match_is_tried_as_whole_uri_longest_urn_user_part_then_wildcard() {
    let router = services(&[
        ("any", "*", false),
        ("user", "help", false),
        ("whole", "sip:help@a.example.com", false),
        ("port", "sip:help@a.example.com:5070", false),
        ("sos", "urn:service:sos", true),
        ("fire", "urn:service:sos.fire", true),
    ]);
    for (uri, name) in [
        ("sips:help@A.example.COM:5061;transport=tcp", "whole"),
        ("sip:help@a.example.com:5070", "port"),
        ("sip:help@b.example.com", "user"),
        ("sip:other@a.example.com", "any"),
        ("urn:service:sos.fire.forest", "fire"),
        ("urn:service:sos.fireworks", "sos"),
        ("urn:service:counseling", "any"),
        ("mailto:help@a.example.com", ""),
    ] {
        assert_eq!(reached(&router, uri), name, "{uri}");
    }
}

#[test]
fn an_unmatched_sos_urn_goes_to_the_first_emergency_service() {
    let router = services(&[
        ("any", "*", false),
        ("first", "112", true),
        ("second", "911", true),
    ]);
    assert_eq!(reached(&router, "urn:service:sos.marine"), "first");
}

#[test]
fn a_test_call_matches_only_where_it_is_configured() {
    let without = services(&[("sos", "urn:service:sos", true), ("all", "*", true)]);
    let with = services(&[
        ("sos", "urn:service:sos", true),
        ("test", "urn:service:test.sos", false),
    ]);
    for uri in [
        "urn:service:test.sos",
        "urn:service:test:sos",
        "test:sos",
        "urn:service:test.sos.fire",
    ] {
        assert_eq!(
            (reached(&without, uri), reached(&with, uri)),
            ("", "test"),
            "{uri}"
        );
    }
}

#[test]
fn a_sub_service_has_its_own_boundary_or_its_parents() {
    let router = plain();
    assert_eq!(
        located("urn:service:sos.fire", EAST).to(&router).target(),
        "fire"
    );
    assert_eq!(
        located("urn:service:sos.fire", WEST).to(&router).target(),
        "west"
    );
    assert_eq!(located("tel:911", EAST).to(&router).target(), "east");
}

#[test]
fn the_target_goes_where_the_way_of_reaching_the_service_says() {
    let route = |uri: Option<&str>| Placement::Route {
        request_uri: uri.map(String::from),
    };
    let placement =
        |router: &Router, uri| located(uri, WEST).to(router).retarget().placement.clone();
    let router = plain();
    assert_eq!(placement(&router, "urn:service:sos.fire"), route(None));
    assert_eq!(placement(&router, "urn:service:taxi"), route(None));
    assert_eq!(placement(&router, "tel:911"), route(Some(SOS)));
    assert_eq!(placement(&router, TAXI), Placement::RequestUri);
    let told = crate::world::router("retarget = 'request-uri'", "retarget = 'route'");
    assert_eq!(placement(&told, SOS), Placement::RequestUri);
    assert_eq!(placement(&told, TAXI), route(None));
}

#[test]
fn the_plan_carries_every_target_and_the_timeouts() {
    let routed = located(SOS, WEST).to(&router("answer_timeout = '750ms'", ""));
    assert_eq!(routed.targets(), ["west", "west-spare", "default"]);
    let timeouts = routed.retarget().timeouts;
    assert_eq!(
        (timeouts.answer, timeouts.ring),
        (Duration::from_millis(750), Duration::from_secs(30))
    );
    assert!(routed.plan().emergency && !routed.plan().owns_424);
}

#[test]
fn a_relay_source_is_followed_by_its_route_and_not_mapped_again() {
    for uri in [SOS, TAXI, "sip:bob@example.com", "mailto:bob@example.com"] {
        let routed = invite(uri, &[CID, YES, ROUTE]).at(WEST).to(&plain());
        assert_eq!(
            (&routed.plan().forward, routed.plan().emergency),
            (&Forward::AsAddressed, uri == SOS)
        );
        assert_eq!(routed.sent(), routed.request);
        assert!(routed.decision.location_offline().is_none());
    }
}

#[test]
fn a_strangers_route_is_dropped_from_an_emergency_call_and_refused_otherwise() {
    let send = |uri| {
        invite(uri, &[CID, YES, ROUTE])
            .at(WEST)
            .stranger()
            .to(&plain())
    };
    assert_eq!(send(SOS).target(), "west");
    assert_eq!(send(TAXI).rejection().status, 403);
    assert_eq!(send("sip:bob@example.com").rejection().status, 403);
}

#[test]
fn a_stranger_reaches_nothing_but_a_service() {
    let mut setup = setup(&tables("", ""));
    setup.next_hop = Some("sip:pbx.example.net".into());
    let router = Router::new(setup).unwrap();
    for uri in [
        "sip:bob@example.com",
        "sip:bob@proxy.example.net",
        "tel:+15550100",
    ] {
        let routed = invite(uri, &[]).stranger().to(&router);
        assert_eq!(
            (routed.rejection().status, routed.why().outcome),
            (403, Outcome::Forbidden)
        );
        let relayed = invite(uri, &[]).to(&router);
        assert_eq!(
            relayed.plan().forward,
            Forward::NextHop("sip:pbx.example.net".into())
        );
    }
    assert_eq!(located(TAXI, EAST).stranger().to(&router).target(), "east");
}

#[test]
fn with_no_next_hop_the_request_uri_decides() {
    let send = |uri| invite(uri, &[]).to(&plain());
    assert_eq!(
        send("sip:bob@example.com").plan().forward,
        Forward::AsAddressed
    );
    assert_eq!(send("sip:bob@proxy.example.net").rejection().status, 404);
    for uri in ["tel:+15550100", "urn:service:counseling", "gopher:hole"] {
        assert_eq!(send(uri).rejection().status, 416, "{uri}");
    }
}

#[test]
fn a_relayed_sos_call_is_an_emergency_without_a_service() {
    let mut setup = setup("");
    setup.next_hop = Some("sip:esrp.example.net".into());
    let (router, request) = (Router::new(setup).unwrap(), located(SOS, WEST));
    assert!(request.to(&router).plan().emergency);
    assert!(request.arrive(|arrival| router.is_urgent(arrival)));
}

#[test]
fn a_location_that_came_over_tls_prefers_tls() {
    let over_tls = |request| {
        Request {
            transport: Transport::Tls,
            ..request
        }
        .to(&plain())
        .plan()
        .rewrite
        .prefer_tls
    };
    assert!(over_tls(located(SOS, WEST)));
    assert!(over_tls(located("sip:bob@example.com", WEST)));
    assert!(over_tls(invite(SOS, &[]).at(WEST)));
    assert!(!over_tls(invite(SOS, &[])));
    let bare = Request {
        transport: Transport::Tls,
        ..invite(SOS, &[])
    };
    assert!(
        bare.to(&router("default_location = 'd.xml'", ""))
            .plan()
            .rewrite
            .prefer_tls
    );
    assert!(!located(SOS, WEST).to(&plain()).plan().rewrite.prefer_tls);
}

#[test]
fn a_dial_string_never_leaves_as_a_test_call() {
    let table = "[[service]]\nname = 'sos'\nmatch = ['urn:service:test.sos', '911']\nemergency = true\ndefault_route = 'sip:d@x'";
    let routed = located("tel:911", WEST).to(&Router::new(setup(table)).unwrap());
    assert_eq!(
        routed.retarget().placement,
        Placement::Route {
            request_uri: Some(SOS.into())
        }
    );
}
