//! What a decision says of itself, and what it keeps to itself.

use std::time::Duration;

use geosip_location::{Place, Position, Shape};
use geosip_routing::{Answer, Answers, Decision, Failure, Outcome, Router, Step, Subject};
use serde_json::json;

use crate::world::*;

fn example() -> Routed {
    invite("tel:911", &["Geolocation: <cid:gone@x>", CID, YES])
        .at("48.25,11.25")
        .to(&plain())
}

#[test]
fn the_json_is_stable() {
    let step = |stage, text| json!({"stage": stage, "text": text});
    let wanted = json!({
        "service": "sos", "emergency": true, "outcome": "boundary", "dialect": "rfc6442", "permission": "granted",
        "boundary": "east", "target": "sip:east@psap.example", "status": null, "error_code": null,
        "locations": [
            {"source": "header", "position": 1, "result": "missing", "text": "no body part has that Content-ID"},
            {"source": "header", "position": 2, "result": "used", "text": "used for routing"},
        ],
        "tolerated": [{
            "code": "comma-in-position", "section": "RFC 5491 §5.2.1", "fault": true,
            "text": "The numbers of a position are separated by commas.",
        }],
        "steps": [
            step("match", "the user part or number matches the service"),
            step("permission", "the request permits routing by location"),
            step("locate", "value 1: no body part has that Content-ID"),
            step("map", "value 2 (Point) gives the target"),
            step("retarget", "the target goes in a Route, and the service's URN in the Request-URI"),
        ],
    });
    assert_eq!(serde_json::to_value(example().why()).unwrap(), wanted);
}

#[test]
fn the_text_has_a_line_for_each_fact() {
    let text = example().why().to_string();
    assert!(text.starts_with(
        "outcome    boundary\nservice    sos (emergency)\ndialect    rfc6442\nboundary   east\n"
    ));
    assert!(text.contains("\nlocations  value 1: no body part has that Content-ID\n           value 2: used for routing\n"));
    assert!(text.contains("(breaks RFC 5491 §5.2.1)\nsteps      1. "));
}

#[test]
fn it_holds_no_coordinates_addresses_or_location_uris() {
    let civic = r#"<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"><RD>Secret</RD></civicAddress>"#;
    let lines = [
        CID,
        "Geolocation: <https://secret.example/a>, <secret:b>, <geo:48.25,11.25>, <cid:secret@x>",
        YES,
    ];
    for pidf in [
        Pidf::at(EAST),
        Pidf::at("48.25 secret"),
        Pidf::of(civic),
        Pidf::at(WEST).method("secret"),
    ] {
        let request = invite(TAXI, &lines).with(&pidf);
        let routed = request.served(&plain(), |_| Answer::Failed(Failure::Denied));
        let mut shown = format!(
            "{} {:?} {}",
            routed.why(),
            routed.decision,
            json!(routed.why())
        );
        if let Step::Need(needs) = request.step(&plain(), &Answers::new()) {
            shown += &needs[0].to_string();
        }
        assert!(
            !shown.to_lowercase().contains("secret") && !shown.contains("48.25"),
            "{shown}"
        );
    }
}

#[test]
fn a_live_location_is_shown_only_with_permission_and_until_retention() {
    let decision = located(SOS, WEST).to(&plain()).decision;
    let retained = now() + Duration::from_secs(24 * 3600);
    assert_eq!(decision.location(now()).unwrap().retain_until, retained);
    assert!(decision.location(retained).is_none());
    for request in [
        invite(SOS, &[CID]).at(WEST),
        invite(SOS, &[CID, YES]).with(&Pidf::at(WEST).expired()),
    ] {
        let decision = request.to(&plain()).decision;
        assert!(decision.location(now()).is_none() && decision.location_offline().is_some());
    }
    assert!(
        located(TAXI, NOWHERE)
            .to(&plain())
            .decision
            .location(now())
            .is_some()
    );
}

fn bare(router: &Router, service: &str, subject: Subject<'_>) -> Step {
    router.decide_location(
        router.service(service).unwrap(),
        subject,
        now(),
        &Answers::new(),
    )
}

fn done(step: Step) -> Decision {
    match step {
        Step::Done(decision) => decision,
        Step::Need(needs) => panic!("{needs:?}"),
    }
}

#[test]
fn a_bare_document_is_decided_as_a_request_would_be() {
    let router = plain();
    for content in [
        Pidf::at(WEST).text(),
        Pidf::at(NOWHERE).text(),
        Pidf::at(EAST).expired().text(),
        "<x".into(),
    ] {
        for (service, uri) in [("sos", SOS), ("taxi", TAXI)] {
            let alone = done(bare(&router, service, Subject::Pidf(content.as_bytes()))).explanation;
            let sent = invite(uri, &[CID, YES])
                .holding(&content)
                .to(&router)
                .decision
                .explanation;
            assert_eq!(
                (alone.outcome, alone.target, alone.error_code),
                (sent.outcome, sent.target, sent.error_code)
            );
        }
    }
}

#[test]
fn a_bare_place_is_mapped_and_may_go_to_lost() {
    let place = Place::from(Shape::Point {
        center: Position::new(48.5, 11.5).unwrap(),
        altitude: None,
    });
    let decision = done(bare(&plain(), "taxi", Subject::Place(&place)));
    assert_eq!(
        (
            decision.explanation.outcome,
            decision.explanation.boundary.as_deref()
        ),
        (Outcome::Boundary, Some("east"))
    );
    assert_eq!(decision.location(now()).unwrap().place, place);
    let asking = router("", "lost = 'https://ecrf.example.net'");
    assert!(
        matches!(bare(&asking, "taxi", Subject::Place(&place)), Step::Need(needs) if needs.len() == 1)
    );
}

#[test]
fn the_operators_permission_does_not_show_the_callers_location() {
    let router = router("", "[[insert]]\nfrom = ['192.0.2.4']\nfile = 'floor3.xml'");
    assert!(
        invite(SOS, &[])
            .to(&router)
            .decision
            .location(now())
            .is_some()
    );
    let routed = invite(SOS, &[]).at(WEST).to(&router);
    assert_eq!(
        (routed.target(), routed.decision.location(now())),
        ("west", None)
    );
}
