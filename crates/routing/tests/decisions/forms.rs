//! Forms from the field: each gives the route of its clean twin, and is named.

use geosip_routing::Router;

use crate::world::*;

fn strict() -> Router {
    router("", "strict = true")
}

#[test]
fn a_clean_request_has_no_findings_and_passes_strict() {
    let draft = format!("{CID};inserted-by=\"ua.example.org\",routing-allowed=yes");
    for request in [located(TAXI, EAST), invite(TAXI, &[&draft]).at(EAST)] {
        let routed = request.to(&strict());
        assert_eq!((routed.target(), routed.tolerated()), ("east", vec![]));
    }
}

#[test]
fn sip_forms_are_named_and_strict_refuses_the_faulty_ones() {
    for (old, new, code) in [
        (";branch=z9hG4bKa", "", "no-branch"),
        (
            "z9hG4bKa",
            "z9hG4bKa, SIP/2.0/UDP 192.0.2.5",
            "joined-header",
        ),
        (
            "<urn:service:taxi>",
            "urn:service:taxi",
            "to-without-brackets",
        ),
        ("CSeq", "Cseq", "header-case"),
        ("Geolocation:", "geolocation:", "header-case"),
        ("Content-Type: multi", "c: multi", "compact-header"),
        (";boundary", "\r\n\t;boundary", "folded-header"),
        ("Call-ID: c\r\n", "Call-ID: c\n", "header-line-feed"),
        ("Content-Length: ", "Content-Length:    ", "padded-length"),
        ("Content-Length: ", "Content-Length: 00", "padded-length"),
        ("urn:service:taxi", "URN:Service:Taxi", "urn-case"),
        ("urn:service:taxi", "urn:services:taxi", "urn-spelling"),
        (
            "urn:service:taxi",
            "urn:service:taxi;phone-context=a@b",
            "urn-parameters",
        ),
        ("Routing: yes", "Routing: Yes", "flag-case"),
    ] {
        let request = located("urn:service:taxi", EAST).replacing(old, new);
        if [
            "no-branch",
            "header-line-feed",
            "urn-spelling",
            "urn-parameters",
        ]
        .contains(&code)
        {
            assert_fault(request, code);
        } else {
            let routed = request.to(&strict());
            assert_eq!((routed.target(), routed.tolerated()), ("east", vec![code]));
        }
    }
}

#[track_caller]
fn assert_fault(request: Request, code: &str) {
    let routed = request.to(&plain());
    assert_eq!((routed.target(), routed.tolerated()), ("east", vec![code]));
    let refused = request.to(&strict());
    assert!(matches!(refused.error(), 100 | 300), "{code}");
    assert!(refused.why().attempts()[0].fate.to_string().ends_with(code));
}

#[test]
fn header_faults_are_named_and_strict_refuses_them() {
    let cases: [(&[&str], _); 12] = [
        (&[CID, "Geolocation:", YES], "empty-location-header"),
        (
            &["Geolocation: < cid:here@ua.example.org >", YES],
            "value-syntax",
        ),
        (
            &["Geolocation: \"Here\" <cid:here@ua.example.org>", YES],
            "value-syntax",
        ),
        (
            &["Geolocation: <cid:here@ua.example.org;purpose=x", YES],
            "value-syntax",
        ),
        (
            &["Geolocation: cid:here@ua.example.org;x=1", YES],
            "uri-without-brackets",
        ),
        (
            &[&format!("{CID}, used-for-routing"), YES],
            "stray-parameter",
        ),
        (
            &[&format!("{CID};loc-src=192.0.2.1"), YES],
            "loc-src-not-host-name",
        ),
        (&[&format!("{CID}, routing-allowed=yes")], "no-inserted-by"),
        (
            &[&format!("{CID};inserted-by=a@b, routing-allowed=yes")],
            "inserted-by-syntax",
        ),
        (
            &[&format!("{CID};inserted-by=a.b;routing-allowed=yes")],
            "flag-placement",
        ),
        (
            &[
                "Geolocation: routing-allowed=yes",
                &format!("{CID};inserted-by=a"),
            ],
            "flag-placement",
        ),
        (&[CID, YES, YES], "several-flags"),
    ];
    for (lines, code) in cases {
        assert_fault(invite(TAXI, lines).at(EAST), code);
    }
}

#[test]
fn body_faults_are_named_and_strict_refuses_them() {
    let (request, pidf) = (|| invite(TAXI, &[CID, YES]), Pidf::at(EAST).text());
    let named = |uri: &str| invite(TAXI, &[&format!("Geolocation: <{uri}>"), YES]);
    let unclosed = format!("--cut\r\n{}", part("here@ua.example.org", &pidf));
    assert_fault(named("cid:<here@ua.example.org>").at(EAST), "cid-mismatch");
    assert_fault(
        named("cid:sip:here@ua.example.org").at(EAST),
        "cid-mismatch",
    );
    assert_fault(
        named("sip:ue@ims.example").parts(&[&part("sip:ue@ims.example", &pidf)]),
        "uri-as-content-id",
    );
    assert_fault(
        request().body("application/pidf+xml", &pidf),
        "unnamed-body",
    );
    assert_fault(
        request().body("multipart/mixed;boundary=cut", &unclosed),
        "no-closing-delimiter",
    );
    assert_fault(request().at("48.25,11.25"), "comma-in-position");
}

#[test]
fn legal_ways_to_name_a_part_pass_strict() {
    let (west, east) = (Pidf::at(WEST).text(), Pidf::at(EAST).text());
    let escaped = invite(TAXI, &["Geolocation: <cid:%2B49%3A1@x>", YES])
        .parts(&[&part("49:1@x", &west), &part("+49:1@x", &east)]);
    let whole = invite(TAXI, &[CID, YES, "Content-ID: <here@ua.example.org>"])
        .body("application/pidf+xml", &east);
    for request in [escaped, whole] {
        assert_eq!(request.to(&strict()).target(), "east");
    }
}

#[test]
fn a_missing_or_unknown_flag_is_named() {
    assert_eq!(
        invite(SOS, &[CID]).at(EAST).to(&plain()).tolerated(),
        ["no-flag"]
    );
    assert_eq!(
        invite(SOS, &[CID, "Geolocation-Routing: ok"])
            .at(EAST)
            .to(&plain())
            .tolerated(),
        ["unknown-flag"]
    );
}

#[test]
fn a_message_is_routed_like_an_invite() {
    let message = located(SOS, EAST)
        .replacing("INVITE", "MESSAGE")
        .replacing("1 INVITE", "1 MESSAGE");
    assert_eq!(message.to(&plain()).target(), "east");
}
