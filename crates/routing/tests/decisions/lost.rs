//! Asking a LoST server.

use std::time::Duration;

use geosip_routing::{Answer, Answers, Failure, MAX_LOST_QUERIES, Mapping, Outcome, Query, Router};

use crate::world::*;

const LOST: &str = "lost = 'https://ecrf.example.net/lost'";

fn asking() -> Router {
    router(LOST, LOST)
}

fn mapping() -> Mapping {
    Mapping {
        uris: vec!["sip:remote@psap.example".into()],
        id: Some("r1".into()),
        ..Mapping::default()
    }
}

fn remote(_: &Query) -> Answer {
    Answer::Mapping(mapping())
}

#[test]
fn the_server_is_asked_first_with_the_place_and_the_service_alone() {
    let routed = located("URN:service:sos.fire", WEST).served(&asking(), remote);
    let query = Query::Lost {
        url: "https://ecrf.example.net/lost".into(),
        service: "urn:service:sos.fire".into(),
        place: Pidf::at(WEST).document().locations[0].place.clone(),
        retain_until: now() + Duration::from_secs(24 * 3600),
        ids: None,
        timeout: Duration::from_secs(1),
        emergency: true,
    };
    assert_eq!(
        (routed.targets(), &routed.asked[..]),
        (vec!["remote", "default"], &[query][..])
    );
    assert_eq!(
        (routed.why().outcome, routed.why().boundary.as_deref()),
        (Outcome::Lost, Some("r1"))
    );
}

#[test]
fn the_usage_rules_decide_whether_an_ordinary_location_is_sent() {
    let rule = |name: &str, value: &str| match value {
        "" => String::new(),
        _ => format!("<{name}>{value}</{name}>"),
    };
    for (retransmission, query, target) in [
        ("", "", "west"),
        ("false", "", "west"),
        ("false", "false", "west"),
        ("true", "false", "west"),
        ("", "true", "remote"),
        ("false", "true", "remote"),
        ("true", "", "remote"),
        ("true", "true", "remote"),
    ] {
        let rules = rule("bp:retransmission-allowed", retransmission)
            + &rule("gp:routing-query-allowed", query);
        let send = |uri| {
            invite(uri, &[CID, YES])
                .with(&Pidf::at(WEST).rules(&rules))
                .served(&asking(), remote)
        };
        let routed = send(TAXI);
        assert_eq!(
            (routed.target(), routed.asked.len()),
            (target, usize::from(target == "remote")),
            "{rules}"
        );
        assert_eq!(send(SOS).target(), "remote");
    }
}

#[test]
fn sips_uris_come_first_and_other_schemes_are_left_out() {
    let uris = [
        "xmpp:a@psap.example",
        "sip:b@psap.example",
        "sip:c\r\nVia: x@y",
        "sips:d@psap.example",
    ];
    let answer = Answer::Mapping(Mapping {
        uris: uris.map(String::from).into(),
        ..mapping()
    });
    assert_eq!(
        located(SOS, WEST)
            .served(&asking(), |_| answer.clone())
            .targets(),
        ["d", "b", "default"]
    );
}

#[test]
fn the_local_boundaries_are_the_fall_back() {
    let no_sip = Answer::Mapping(Mapping {
        uris: vec!["tel:+15550100".into()],
        ..mapping()
    });
    for answer in [Answer::NoMapping, Answer::Failed(Failure::TimedOut), no_sip] {
        assert_eq!(
            located(SOS, WEST)
                .served(&asking(), |_| answer.clone())
                .target(),
            "west"
        );
        let nowhere = invite(TAXI, &[CID, YES]).with(&Pidf::at(NOWHERE).shareable());
        assert_eq!(nowhere.served(&asking(), |_| answer.clone()).error(), 100);
    }
}

#[test]
fn a_default_or_expired_mapping_ranks_below_the_local_boundaries() {
    for weak in [
        Mapping {
            is_default: true,
            ..mapping()
        },
        Mapping {
            expires: Some(now()),
            ..mapping()
        },
    ] {
        let send =
            |position| located(SOS, position).served(&asking(), |_| Answer::Mapping(weak.clone()));
        assert_eq!(send(WEST).target(), "west");
        assert_eq!(
            (send(NOWHERE).target(), send(NOWHERE).fates()),
            ("remote", vec!["used"])
        );
    }
}

#[test]
fn the_wait_for_the_server_is_bounded() {
    let router = router(&format!("{LOST}\ndefault_location = 'd.xml'"), "");
    let request = invite(SOS, &[CID]).with(&Pidf::of(&point(NOWHERE).repeat(10)));
    let silent = request.served(&router, |_| Answer::Failed(Failure::TimedOut));
    assert_eq!((silent.asked.len(), silent.target()), (1, "east"));
    let clueless = request.served(&router, |_| Answer::NoMapping);
    assert_eq!(
        (clueless.asked.len(), clueless.target()),
        (MAX_LOST_QUERIES, "east")
    );
    let default = &Pidf::at(EAST).document().locations[0].place;
    assert!(matches!(clueless.asked.last(), Some(Query::Lost { place, .. }) if place == default));
}

#[test]
fn a_location_is_not_sent_while_a_better_one_may_still_come() {
    let request = invite(
        SOS,
        &["Geolocation: <https://lis.example.org/a>, <https://lis.example.org/b>"],
    );
    let (router, mut answers) = (asking(), Answers::new());
    let needs = request.needs(&router, &answers);
    answers.record(needs[1].id, Pidf::at(EAST).answer());
    assert_eq!(request.needs(&router, &answers), needs[..1]);
}
