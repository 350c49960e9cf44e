//! Each cause of a 424, in each dialect.

use geosip_routing::{Answer, Failure, Outcome};

use crate::world::*;

const URL: &str = "https://lis.example.org/a";

/// The request under RFC 6442 and under the 2010 draft.
fn both(uri: &str) -> [Request; 2] {
    let draft = format!("Geolocation: <{uri}>;inserted-by=ua.example.org, routing-allowed=yes");
    [
        invite(TAXI, &[&format!("Geolocation: <{uri}>"), YES]),
        invite(TAXI, &[&draft]),
    ]
}

fn by_value(content: &str) -> [u16; 2] {
    both("cid:here@ua.example.org").map(|request| request.holding(content).to(&plain()).error())
}

#[test]
fn a_missing_encrypted_unreadable_or_expired_part_is_100_or_300() {
    assert_eq!(
        both("cid:gone@x").map(|request| request.at(WEST).to(&plain()).error()),
        [100, 300]
    );
    let encrypted = both("cid:here@x").map(|request| {
        request
            .body("application/pkcs7-mime", "\x01\x02")
            .to(&plain())
    });
    assert_eq!(
        (
            encrypted.each_ref().map(Routed::error),
            encrypted[0].fates()
        ),
        ([100, 300], vec!["encrypted"])
    );
    let stale = Pidf::at(WEST).after("<timestamp>2031-05-05T07:08:00Z</timestamp>");
    let doctype = format!("<!DOCTYPE presence>{}", Pidf::at(WEST).text());
    for content in [
        "<presence",
        &Pidf::at("91 10").text(),
        &Pidf::at(WEST).expired().text(),
        &stale.text(),
        &doctype,
    ] {
        assert_eq!(by_value(content), [100, 300], "{content}");
    }
}

#[test]
fn a_location_in_no_boundary_is_100() {
    assert_eq!(by_value(&Pidf::at(NOWHERE).text()), [100, 100]);
}

#[test]
fn an_unsupported_scheme_is_100_with_the_option_tags() {
    for request in both("geo:48.25,10.25") {
        let routed = request
            .replacing(
                "Call-ID",
                "Supported: timer, geolocation-sip, geolocation-geo\r\nCall-ID",
            )
            .to(&plain());
        assert_eq!(routed.error(), 100);
        let tags =
            "Supported: geolocation-sip, geolocation-http\r\nUnsupported: geolocation-geo\r\n";
        assert!(routed.rejection().headers.ends_with(tags));
    }
    assert!(
        !both("no uri")[0]
            .to(&plain())
            .rejection()
            .headers
            .contains("Supported")
    );
}

#[test]
fn each_dereference_failure_has_its_code() {
    for (failure, code, retry_after) in [
        (Failure::Unreachable, 100, None),
        (Failure::Unusable, 100, None),
        (Failure::NotPerformed, 100, None),
        (Failure::TimedOut, 200, Some("5\r\n")),
        (Failure::Overloaded, 200, Some("5\r\n")),
        (Failure::AttemptsUsedUp, 200, Some("300\r\n")),
        (Failure::Denied, 500, None),
        (Failure::Barred, 500, None),
    ] {
        let [rfc, draft] =
            both(URL).map(|request| request.served(&plain(), |_| Answer::Failed(failure)));
        assert_eq!(
            rfc.rejection().headers,
            "Geolocation-Error: 300;code=\"Dereference Failure\"\r\n"
        );
        let wait = draft.rejection().headers.split("Retry-After: ").nth(1);
        assert_eq!((draft.error(), wait), (code, retry_after), "{failure:?}");
    }
}

#[test]
fn a_fetched_location_is_judged_like_any_other() {
    let fetched =
        |pidf: Pidf| both(URL).map(|request| request.served(&plain(), |_| pidf.answer()).error());
    assert_eq!(fetched(Pidf::at(WEST).expired()), [300, 100]);
    assert_eq!(fetched(Pidf::at(NOWHERE)), [100, 100]);
}

#[test]
fn a_forbidden_lost_query_is_201_or_401() {
    let router = router("", "lost = 'https://ecrf.example.net/'");
    assert_eq!(
        both("cid:here@ua.example.org").map(|request| request.at(NOWHERE).to(&router).error()),
        [201, 401]
    );
}

#[test]
fn an_identity_that_cannot_be_linked_is_100_or_201() {
    let router = router("", "require_linkable_identity = true");
    let stranger = Pidf::at(WEST).entity("pres:x17@anon.example.org");
    let [rfc, draft] =
        both("cid:here@ua.example.org").map(|request| request.with(&stranger).to(&router));
    assert_eq!((rfc.error(), draft.error()), (100, 201));
    assert!(
        draft
            .rejection()
            .headers
            .ends_with("\r\nRetry-After: 0\r\n")
    );
    assert_eq!(
        both(URL)[1].served(&router, |_| stranger.answer()).error(),
        201
    );
}

#[test]
fn an_entity_is_linked_to_from_contact_or_a_trusted_asserted_identity() {
    let router = router("", "require_linkable_identity = true");
    let request = |entity| {
        let asserted = "P-Asserted-Identity: \"A, B\" <sip:a.b@carrier.example>, <tel:+1-555-0100>";
        invite(TAXI, &[CID, YES, asserted]).with(&Pidf::at(WEST).entity(entity))
    };
    for entity in [
        "pres:ann@UA.example.org",
        "sips:phone7@192.0.2.4:5061",
        "pres:a.b@carrier.example",
        "tel:+15550100",
    ] {
        assert_eq!(request(entity).to(&router).target(), "west", "{entity}");
    }
    for entity in [
        "pres:ann@other.example.org",
        "pres:Ann@ua.example.org",
        "pres:ann",
        "pres:ab@carrier.example",
        "",
    ] {
        assert_eq!(
            request(entity).to(&router).fates(),
            ["not_linkable"],
            "{entity}"
        );
    }
    assert_eq!(
        request("pres:a.b@carrier.example")
            .stranger()
            .to(&router)
            .fates(),
        ["not_linkable"]
    );
}

#[test]
fn rfc_6442_gets_exactly_one_error_value() {
    let routed = invite(TAXI, &[CID, "Geolocation: <cid:b@x>, <cid:c@x>"]).to(&plain());
    let line =
        "Geolocation-Error: 202;code=\"Permission to Route based on Location Information\"\r\n";
    assert_eq!(routed.rejection().headers, line);
}

#[test]
fn the_2010_draft_gets_one_value_for_each_inserter_about_its_first_bad_value() {
    let lines = [
        "Geolocation: <ftp://x/a>;inserted-by=\"ann@ua.example.org\", <cid:gone@x>;inserted-by=ANN@ua.example.org",
        "Geolocation: <cid:gone@y>;inserted-by=edge.example.org:5060, <cid:gone@z>, routing-allowed=yes",
    ];
    let routed = invite(TAXI, &lines).to(&plain());
    let (node, update) = (
        "node=\"proxy.example.net\"",
        "300;code=\"Retry Location Later with device updated location\"",
    );
    let wanted = format!(
        "Geolocation-Error: 100;code=\"Cannot Process Location\";{node};inserter=\"ann@ua.example.org\", \
         {update};{node};inserter=\"edge.example.org:5060\", {update};{node}"
    );
    assert_eq!(routed.rejection().headers.lines().next(), Some(&*wanted));
}

#[test]
fn an_inserter_stays_text_in_the_response() {
    let routed = invite(
        TAXI,
        &["Geolocation: <cid:a@x>;inserted-by=\"a\\\"b\r\n Via: c\""],
    )
    .to(&plain());
    assert!(
        routed
            .rejection()
            .headers
            .ends_with("inserter=\"a\\\"b   Via: c\"\r\n")
    );
}

#[test]
fn the_2006_drafts_also_get_a_reason() {
    let routed =
        invite(TAXI, &["Location: cid:gone@x"]).to(&router("", "assume_routing_allowed = true"));
    let wanted = "Geolocation-Error: 100;code=\"Cannot Process Location\"\r\n\
                  Reason: Geolocation;cause=100;text=\"Cannot Process Location\"\r\n";
    assert_eq!(routed.rejection().headers, wanted);
}

#[test]
fn a_request_with_no_location_header_gets_480_and_never_424() {
    for request in [
        invite(TAXI, &[]),
        invite(TAXI, &["Geolocation-Routing: no"]),
        invite(TAXI, &[YES]).at(WEST),
    ] {
        let routed = request.to(&plain());
        assert_eq!(
            (routed.rejection().status, routed.why().outcome),
            (480, Outcome::NoLocation)
        );
        assert_eq!(routed.rejection().headers, "");
    }
}

#[test]
fn a_header_with_no_value_gets_424() {
    assert_eq!(
        invite(TAXI, &["Geolocation:", YES]).to(&plain()).error(),
        100
    );
    assert_eq!(
        invite(TAXI, &["Geolocation: routing-allowed=yes"])
            .to(&plain())
            .error(),
        300
    );
    assert_eq!(
        invite(TAXI, &["Geolocation: routing-allowed=no"])
            .to(&plain())
            .error(),
        402
    );
}

#[test]
fn a_default_route_takes_what_cannot_be_mapped_and_the_final_response_says_why() {
    let router = router("", "default_route = 'sip:desk@taxi.example'");
    for (request, code) in [
        (invite(TAXI, &[CID]).at(WEST), 202),
        (located(TAXI, NOWHERE), 100),
    ] {
        let routed = request.to(&router);
        let told = routed.plan().final_headers.as_ref().unwrap();
        assert!(
            told.only_if_absent
                && told
                    .lines
                    .starts_with(&format!("Geolocation-Error: {code};"))
        );
        assert_eq!(
            (routed.targets(), routed.sent()),
            (vec!["desk"], routed.request.clone())
        );
    }
    assert_eq!(invite(TAXI, &[]).to(&router).plan().final_headers, None);
}

#[test]
fn one_usable_value_means_no_424_and_only_the_2010_draft_hears_of_the_rest() {
    let lines = [
        "Geolocation: <cid:gone@x>;inserted-by=edge.example.org",
        &format!("{CID};inserted-by=ua.example.org"),
    ];
    let rfc = invite(TAXI, &[lines[0], lines[1], YES])
        .at(WEST)
        .to(&plain());
    assert_eq!((rfc.target(), &rfc.plan().final_headers), ("west", &None));
    let draft = invite(
        TAXI,
        &[lines[0], lines[1], "Geolocation: routing-allowed=yes"],
    )
    .at(WEST)
    .to(&plain());
    let told = draft.plan().final_headers.as_ref().unwrap();
    assert!(!told.only_if_absent && told.lines.ends_with("inserter=\"edge.example.org\"\r\n"));
    assert_eq!(told.lines.matches("code=").count(), 1);
}
