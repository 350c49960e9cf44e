//! The trust domain: `loc-src`, P-Asserted-Identity, and dropping a location.

use geosip_proxy::Rewrite;
use geosip_routing::Router;
use geosip_sip::Name;

use crate::world::*;

const BOB: &str = "sip:bob@example.com";
const ASSERTED: &str = "P-Asserted-Identity: <sip:ann@carrier.example>";

/// The relayed request, toward a trusted hop and toward an untrusted one.
fn cleaned(request: &Request, router: &Router) -> [String; 2] {
    let rewrite = request.arrive(|arrival| router.clean(arrival));
    [
        &rewrite.edits,
        rewrite.untrusted_edits.as_ref().unwrap_or(&rewrite.edits),
    ]
    .map(|edits| apply(&request.text, edits))
}

fn dropping() -> Router {
    router("", "drop_location_to_untrusted = true")
}

#[test]
fn loc_src_lives_only_within_the_trust_domain() {
    let request = invite(TAXI, &[&format!("{CID};loc-src=edge.example.org"), YES]).at(WEST);
    let (with, without) = (
        "<cid:here@ua.example.org>;loc-src=edge.example.org;used-for-routing",
        "<cid:here@ua.example.org>;used-for-routing",
    );
    let routed = request.to(&plain());
    assert_eq!(routed.locations(), [with]);
    assert_eq!(values(&routed.sent_outside(), Name::Geolocation), [without]);
    assert_eq!(request.stranger().to(&plain()).locations(), [without]);
}

#[test]
fn a_loc_src_that_is_no_full_host_name_is_removed() {
    for host in [
        "=192.0.2.1",
        "=[2001:db8::1]",
        "=edge",
        "=edge.example.org:5060",
        "=\"a.example\"",
        "=-a.example",
        "=a..b",
        "=",
        "",
    ] {
        let request = invite(BOB, &[&format!("{CID};a;loc-src{host};b")]);
        assert_eq!(
            values(&cleaned(&request, &plain())[0], Name::Geolocation),
            ["<cid:here@ua.example.org>;a;b"],
            "{host}"
        );
    }
}

#[test]
fn no_spelling_gets_a_strangers_loc_src_through() {
    let many = format!(
        "Geolocation: {}<cid:a@b>;loc-src=a.example",
        "<cid:a@b>,".repeat(100)
    );
    for line in [
        "Geolocation: <cid:a@b> ;\r\n LOC-SRC = a.example;loc-src=a.example",
        "Geolocation: <cid:a@b>junk;loc-src=a.example",
        "Geolocation: <cid:a@b;loc-src=a.example",
        "Geolocation: sip:a@b;lr;loc-src=a.example",
        "Geolocation: routing-allowed=yes;loc-src=a.example",
        "Geolocation: <cid:a@b>, loc-src=a.example",
        "Geolocation: <cid:a@b>;x=\";loc-src=a.example",
        "Geolocation: ci:a;x\";loc-src=b;y\";loc-src=a.example, <cid:c",
        "Geolocation: ci:a;x\";loc-src=b\";loc-src=a.example",
        "Location: cid:a@b;loc-src=a.example",
        &many,
    ] {
        let [sent, _] = cleaned(&invite(BOB, &[line]).stranger(), &plain());
        assert!(
            !sent.contains("a.example\r") && !sent.to_lowercase().contains("loc-src"),
            "{sent}"
        );
    }
}

#[test]
fn an_untrusted_asserted_identity_is_removed_except_from_an_emergency_request() {
    let keeps = |request: Request| request.at(WEST).to(&plain()).sent().contains(ASSERTED);
    let lines = [CID, YES, ASSERTED];
    assert!(keeps(invite(TAXI, &lines)) && keeps(invite(SOS, &lines).stranger()));
    assert!(!keeps(invite(TAXI, &lines).stranger()));
    assert_eq!(
        cleaned(&invite(BOB, &[ASSERTED]).stranger(), &plain())[0],
        invite(BOB, &[]).text
    );
}

#[test]
fn a_later_request_of_an_emergency_call_keeps_its_identity() {
    let update = Request {
        in_emergency_call: true,
        ..invite(BOB, &[ASSERTED, "Privacy: id"]).stranger()
    };
    assert_eq!(cleaned(&update, &dropping()), [update.text.as_str(); 2]);
}

#[test]
fn an_identity_with_id_privacy_does_not_leave_the_trust_domain() {
    let has = |uri, privacy| {
        cleaned(&invite(uri, &[ASSERTED, privacy]), &plain()).map(|sent| sent.contains(ASSERTED))
    };
    assert_eq!(has(BOB, "Privacy: header; id"), [true, false]);
    assert_eq!(has(BOB, "Privacy: none"), [true, true]);
    assert_eq!(has(SOS, "Privacy: id"), [true, true]);
}

#[test]
fn a_relayed_request_with_nothing_to_clean_is_not_touched() {
    for request in [
        invite(BOB, &[]),
        located(BOB, WEST),
        located(SOS, WEST).stranger(),
    ] {
        assert_eq!(
            request.arrive(|arrival| dropping().clean(arrival)),
            Rewrite::default()
        );
    }
}

#[test]
fn location_can_be_dropped_toward_untrusted_hops() {
    let (pidf, text) = (
        part("here@ua.example.org", &Pidf::at(WEST).text()),
        "Content-Type: text/plain\r\n\r\n--cutlery",
    );
    let encoded = "Content-Transfer-Encoding: base64\r\nContent-Type: application/pidf+xml\r\n\r\nPHByZXNlbmNl";
    let lines = [
        &format!("{CID};loc-src=edge.example.org"),
        "Location: https://lis.example.org/a",
        YES,
    ];
    let routed = invite(TAXI, &lines)
        .parts(&[
            &pidf,
            SDP,
            encoded,
            text,
            &format!("\r\n{}", Pidf::at(EAST).text()),
        ])
        .to(&dropping());
    assert_eq!(
        routed.sent_outside(),
        invite(TAXI, &[YES]).parts(&[SDP, text]).text
    );
    assert_eq!(
        (routed.target(), body(&routed.sent())),
        ("west", body(&routed.request))
    );
}

#[test]
fn a_body_that_is_only_location_is_dropped_whole() {
    let whole = invite(TAXI, &[CID, YES, "Content-ID: <here@ua.example.org>"])
        .body("application/pidf+xml", &Pidf::at(WEST).text());
    let only_part =
        invite(TAXI, &[CID, YES]).parts(&[&part("here@ua.example.org", &Pidf::at(WEST).text())]);
    for request in [whole, only_part] {
        assert_eq!(
            request.to(&dropping()).sent_outside(),
            invite(TAXI, &[YES, "Content-Length: 0"]).text
        );
    }
}

#[test]
fn a_dropped_location_leaves_its_no_behind() {
    for separator in [", ", ";"] {
        let request = invite(
            TAXI,
            &[&format!("{CID};inserted-by=a{separator}routing-allowed=no")],
        )
        .at(WEST);
        assert_eq!(
            values(&cleaned(&request, &dropping())[1], Name::Geolocation),
            ["routing-allowed=no"]
        );
    }
}

#[test]
fn a_location_update_within_the_call_is_dropped_too() {
    let update =
        located(TAXI, WEST).replacing(&format!("INVITE {TAXI}"), "UPDATE sip:driver@192.0.2.80");
    let [inside, outside] = cleaned(&update, &dropping());
    assert!(
        inside == update.text
            && !outside.contains(WEST)
            && !outside.contains("cid:")
            && outside.contains("v=0")
    );
}

#[test]
fn a_location_is_dropped_in_both_directions_but_never_from_an_emergency_call() {
    let keeps = |from: &str, to| {
        let update = located(to, WEST)
            .replacing(&format!("INVITE {to}"), "UPDATE sip:phone@192.0.2.80")
            .replacing("From: <sip:ann@ua.example.org>", &format!("From: <{from}>"));
        cleaned(&update, &dropping())[1].contains(WEST)
    };
    assert!(!keeps(TAXI, BOB) && keeps(BOB, BOB) && keeps(TAXI, SOS) && keeps(SOS, TAXI));
}
