//! Location by reference.

use geosip_routing::{Answer, Answers, Failure, MAX_REFERENCES, Protocol, Query, Step};

use crate::world::*;

const TWO: &str = "Geolocation: <https://lis.example.org/a>, <sip:b@lis.example.org>";

#[track_caller]
fn boundary(step: Step) -> String {
    match step {
        Step::Done(decision) => decision.explanation.boundary.unwrap(),
        Step::Need(needs) => panic!("still needs {needs:?}"),
    }
}

#[test]
fn each_scheme_is_fetched_under_the_guard_and_goes_on_as_a_reference() {
    for (uri, protocol) in [
        ("http://lis.example.org/a?b=c,d;e", Protocol::Http),
        ("HTTPS://lis.example.org/a", Protocol::Http),
        ("sip:a@lis.example.org;transport=tcp", Protocol::Sip),
        ("sips:a@lis.example.org", Protocol::Sip),
        ("pres:a@lis.example.org", Protocol::Sip),
    ] {
        for service in [SOS, TAXI] {
            let routed = invite(service, &[&format!("Geolocation: <{uri}>"), YES])
                .served(&plain(), |_| Pidf::at(EAST).answer());
            let query = Query::Dereference {
                uri: uri.into(),
                protocol,
                guarded: true,
                emergency: service == SOS,
            };
            assert_eq!((routed.target(), &routed.asked[..]), ("east", &[query][..]));
            assert_eq!(
                routed.sent(),
                routed
                    .request
                    .replace(&format!("<{uri}>"), &format!("<{uri}>;used-for-routing"))
            );
        }
    }
}

#[test]
fn a_2006_uri_keeps_its_own_parameters() {
    let routed = invite(
        SOS,
        &["Location: sip:a@lis;transport=tcp;loc-src=a.example.org"],
    )
    .served(&plain(), |_| Pidf::at(EAST).answer());
    assert!(
        matches!(&routed.asked[..], [Query::Dereference { uri, .. }] if uri == "sip:a@lis;transport=tcp")
    );
}

#[test]
fn nothing_is_fetched_when_a_value_serves() {
    let routed = invite(TAXI, &[TWO, CID, YES]).at(WEST).to(&plain());
    assert_eq!(
        (routed.target(), routed.fates()),
        ("west", vec!["used", "not_needed", "not_needed"])
    );
}

#[test]
fn a_cid_that_matches_no_part_gives_way_to_a_reference() {
    let lines = [
        "Geolocation: <cid:gone@x>, <https://lis.example.org/a>",
        YES,
    ];
    for service in [SOS, TAXI] {
        assert_eq!(
            invite(service, &lines)
                .at(WEST)
                .served(&plain(), |_| Pidf::at(EAST).answer())
                .target(),
            "east"
        );
    }
}

#[test]
fn references_are_asked_for_together_and_a_good_first_waits_for_no_other() {
    let (router, request, mut answers) = (plain(), invite(SOS, &[TWO]), Answers::new());
    let needs = request.needs(&router, &answers);
    assert_eq!(needs.len(), 2);
    answers.record(needs[0].id, Pidf::at(WEST).answer());
    assert_eq!(boundary(request.step(&router, &answers)), "west");
}

#[test]
fn a_quick_second_reference_does_not_overtake_the_first() {
    let (router, request, mut answers) = (plain(), invite(SOS, &[TWO]), Answers::new());
    let needs = request.needs(&router, &answers);
    answers.record(needs[1].id, Pidf::at(EAST).answer());
    assert_eq!(request.needs(&router, &answers), needs[..1]);
    let mut timed_out = answers.clone();
    timed_out.record(needs[0].id, Answer::Failed(Failure::TimedOut));
    assert_eq!(boundary(request.step(&router, &timed_out)), "east");
    answers.record(needs[0].id, Pidf::at(WEST).answer());
    assert_eq!(boundary(request.step(&router, &answers)), "west");
}

#[test]
fn a_derived_value_waits_for_the_references() {
    let request = invite(SOS, &[CID, TWO]).with(&Pidf::at(WEST).method("Derived"));
    assert_eq!(
        request
            .served(&plain(), |_| Pidf::at(EAST).answer())
            .target(),
        "east"
    );
    assert_eq!(
        request
            .served(&plain(), |_| Answer::Failed(Failure::Denied))
            .target(),
        "west"
    );
}

#[test]
fn only_so_many_references_are_fetched() {
    let header = format!("Geolocation: {}", "<https://lis.example.org/a>,".repeat(20));
    let routed = invite(SOS, &[&header]).served(&plain(), |_| Answer::NoMapping);
    assert_eq!(
        (routed.asked.len(), routed.target()),
        (MAX_REFERENCES, "default")
    );
}

#[test]
fn the_first_result_of_a_lookup_stands() {
    let (router, request, mut answers) = (plain(), invite(SOS, &[TWO]), Answers::new());
    let id = request.needs(&router, &answers)[0].id;
    assert!(answers.start(id) && !answers.start(id));
    answers.record(id, Pidf::at(WEST).answer());
    answers.record(id, Answer::Failed(Failure::TimedOut));
    assert_eq!(boundary(request.step(&router, &answers)), "west");
}
