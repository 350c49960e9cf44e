//! The NENA i3 profile.

use geosip_location::mime::Body;
use geosip_routing::{Answer, Query, Router};
use geosip_sip::Name;

use crate::world::*;

const I3: &str = "profile = 'i3'\ndefault_location = 'default.xml'";
const CALL: &str = "urn:emergency:uid:callid:0011223344556677:proxy.example.net";
const INCIDENT: &str = "urn:emergency:uid:incidentid:0123456789abcdef:proxy.example.net";

/// The method of the location that a Geolocation value of the request names.
fn method_of(sent: &str, value: &str) -> Option<String> {
    let content_type = values(sent, Name::ContentType);
    assert_eq!(content_type.len(), 1);
    let body = Body::parse(Some(&content_type[0]), None, body(sent).as_bytes()).unwrap();
    let document = body
        .resolve(value.split(['<', '>']).nth(1).unwrap())
        .unwrap()
        .read_pidf()
        .unwrap();
    document.locations[0].method.clone()
}

#[test]
fn each_new_call_gets_both_identifiers_unless_it_has_them() {
    let info = |lines| {
        values(
            &invite(SOS, lines).at(WEST).to(&router(I3, "")).sent(),
            Name::CallInfo,
        )
    };
    let incident = format!("<{INCIDENT}>;purpose=emergency-IncidentId");
    assert_eq!(
        info(&[CID]),
        [
            format!("<{CALL}>;purpose=emergency-CallId"),
            incident.clone()
        ]
    );
    let own = "<urn:emergency:uid:callid:abcdefghij:bcf.example.org>;purpose=Emergency-CallID";
    assert_eq!(
        info(&[CID, &format!("Call-Info: <https://x/>;purpose=icon, {own}")])[1..],
        [own, &incident]
    );
    assert!(!located(SOS, WEST).to(&plain()).sent().contains("Call-Info"));
}

#[test]
fn the_lost_query_carries_the_identifiers_that_the_call_leaves_with() {
    let router = router(&format!("{I3}\nlost = 'http://ecrf.example.net'"), "");
    let own = "urn:emergency:uid:callid:abcdefghij:bcf.example.org";
    let request = invite(
        SOS,
        &[CID, &format!("Call-Info: <{own}>;purpose=emergency-CallId")],
    )
    .at(WEST);
    let routed = request.served(&router, |_| Answer::NoMapping);
    let [Query::Lost { ids: Some(ids), .. }] = &routed.asked[..] else {
        panic!("{:?}", routed.asked)
    };
    assert_eq!((&*ids.call_id, &*ids.incident_tracking_id), (own, INCIDENT));
    assert!(routed.sent().contains(INCIDENT));
}

#[test]
fn the_default_location_is_a_body_part_and_the_first_value() {
    let routed = invite(SOS, &[CID, YES])
        .holding("<garbled")
        .to(&router(I3, ""));
    let (sent, locations) = (routed.sent(), routed.locations());
    assert_eq!(
        (routed.target(), &*locations[1], locations.len()),
        ("east", "<cid:here@ua.example.org>", 2)
    );
    assert_eq!(method_of(&sent, &locations[0]).as_deref(), Some("Default"));
    assert!(body(&sent).starts_with(body(&routed.request).strip_suffix("--cut--\r\n").unwrap()));
}

#[test]
fn a_single_body_is_wrapped_with_its_headers_and_a_missing_one_is_made() {
    let router = router(I3, "");
    let routed = invite(SOS, &["Content-Disposition: session"])
        .body("application/sdp", "v=0\r\n")
        .to(&router);
    assert!(
        body(&routed.sent()).contains(
            "Content-Type: application/sdp\r\nContent-Disposition: session\r\n\r\nv=0\r\n"
        )
    );
    assert_eq!(
        routed
            .sent()
            .matches("Content-Disposition: session")
            .count(),
        1
    );
    for routed in [routed, invite(SOS, &[]).to(&router)] {
        assert_eq!(
            method_of(&routed.sent(), &routed.locations()[0]).as_deref(),
            Some("Default")
        );
    }
}

#[test]
fn with_no_location_server_an_inserted_file_is_a_body_part() {
    let mut setup = setup(&tables(
        I3,
        "[[insert]]\nfrom = ['192.0.2.4']\nfile = 'floor3.xml'",
    ));
    setup.public_url = None;
    let routed = invite(SOS, &[]).to(&Router::new(setup).unwrap());
    assert_eq!(
        (
            routed.target(),
            method_of(&routed.sent(), &routed.locations()[0])
        ),
        ("east", None)
    );
}

#[test]
fn every_new_request_is_mapped_even_with_a_route() {
    let lines = [
        CID,
        "Route: <sip:elsewhere.example.com;lr>",
        "Resource-Priority: esnet.1",
    ];
    let routed = invite(SOS, &lines).at(WEST).to(&router(I3, ""));
    assert!(routed.target() == "west" && routed.sent().contains(lines[2]));
}

#[test]
fn each_target_has_its_reason() {
    let reasons = |router| -> Vec<_> {
        located(SOS, EAST)
            .to(&router)
            .retarget()
            .targets
            .iter()
            .map(|target| target.reason.clone())
            .collect()
    };
    let wanted = [
        "emergency;cause=200;text=\"Normal-NextHop\"",
        "emergency;cause=400;text=\"Default route\"",
    ];
    assert_eq!(
        reasons(router(I3, "")),
        wanted.map(|reason| Some(reason.to_owned()))
    );
    assert_eq!(reasons(plain()), [None, None]);
}

#[test]
fn urgency_is_an_emergency_service_or_a_trusted_priority_under_i3() {
    let urgent =
        |request: Request, sos| request.arrive(|arrival| router(sos, "").is_urgent(arrival));
    let priority = invite(TAXI, &["Resource-Priority: x.1, ESNET.0"]);
    assert!(urgent(invite("tel:911", &[]).stranger(), "") && urgent(priority.clone(), I3));
    assert!(!urgent(priority.clone(), "") && !urgent(priority.stranger(), I3));
    assert!(
        !urgent(invite(TAXI, &[]), I3) && !urgent(invite(TAXI, &["Resource-Priority: x.1"]), I3)
    );
}

#[test]
fn the_callers_cid_still_finds_an_unnamed_body_that_was_wrapped() {
    let router = router("profile = 'i3'\ndefault_location = 'd.xml'", "");
    let theirs = Pidf::at(NOWHERE).text();
    let sent = invite(SOS, &[CID])
        .body("application/pidf+xml", &theirs)
        .to(&router)
        .sent();
    assert!(
        body(&sent).contains(&part("here@ua.example.org", &theirs)),
        "{sent}"
    );
}
