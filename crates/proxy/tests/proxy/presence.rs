//! Fetching a location by SUBSCRIBE and NOTIFY.

use std::sync::Arc;
use std::time::Duration;

use md5::{Digest, Md5};

use crate::rig::*;

const DOCUMENT: &str = "<presence><location-info> <Point/></location-info></presence>";

fn subscribe(uri: &str) -> Rig {
    let mut rig = Rig::new();
    let order = Subscribe {
        ticket: 9,
        uri: uri.into(),
        deadline: rig.now + Duration::from_secs(2),
        guard: Some(Arc::new(|_, ip| ip != VICTIM.ip())),
        credentials: Some(Credentials {
            username: "proxy".into(),
            password: "word".into(),
        }),
    };
    rig.proxy.subscribe(rig.now, order);
    rig.collect();
    rig
}

fn subscribed() -> (Rig, Sent) {
    let mut rig = subscribe(&format!("sip:target@{PSAP}"));
    let sent = rig.take(PSAP, "SUBSCRIBE");
    (rig, sent)
}

fn notify(subscribe: &Sip, state: &str, body: &str) -> Sip {
    let notify = subscribe.call_back("NOTIFY", PSAP).with("Event: presence");
    notify
        .with(&format!("Subscription-State: {state}"))
        .with_body(body)
}

/// The one result, once everything has ended.
fn result(rig: &mut Rig) -> Result<String, FetchFailure> {
    rig.wait(2000);
    rig.run_out();
    let [Output::Fetched { ticket: 9, result }] = &rig.other[..] else {
        panic!("{:?}", rig.other);
    };
    result
        .clone()
        .map(|found| String::from_utf8(found.body).unwrap())
}

#[test]
fn the_notify_may_overtake_the_200() {
    let (mut rig, sent) = subscribed();
    assert_eq!([sent.get("Event"), sent.get("Expires")], ["presence", "0"]);
    assert_eq!(sent.get("Contact"), "<sip:192.0.2.1:5060>");
    assert_eq!(sent.values("Via").len(), 1);
    assert!(sent.get("Supported").contains("geolocation-sip"));
    rig.udp(PSAP, &notify(&sent, "terminated;reason=timeout", DOCUMENT));
    rig.take(PSAP, "200");
    rig.answer(&sent, 200);
    assert_eq!(result(&mut rig).unwrap(), DOCUMENT);
}

#[test]
fn pending_and_empty_notifies_are_waited_out() {
    let (mut rig, sent) = subscribed();
    rig.answer(&sent, 202);
    let states = [
        ("pending", "<presence><location-info>stand-in"),
        ("active", ""),
        ("active", "<presence/>"),
    ];
    for (state, body) in states
        .into_iter()
        .chain([("active", DOCUMENT), ("terminated", "")])
    {
        rig.udp(PSAP, &notify(&sent, state, body));
        rig.take(PSAP, "200");
    }
    assert_eq!(result(&mut rig).unwrap(), DOCUMENT);
}

#[test]
fn each_failure_has_its_cause() {
    for (status, failure) in [
        (403, FetchFailure::Denied),
        (603, FetchFailure::Denied),
        (404, FetchFailure::Status(404)),
        (200, FetchFailure::TimedOut),
    ] {
        let (mut rig, sent) = subscribed();
        rig.answer(&sent, status);
        assert_eq!(result(&mut rig), Err(failure));
    }
    for (state, failure) in [
        ("terminated;reason=rejected", FetchFailure::Denied),
        ("terminated", FetchFailure::Empty),
    ] {
        let (mut rig, sent) = subscribed();
        rig.udp(PSAP, &notify(&sent, state, ""));
        assert_eq!(result(&mut rig), Err(failure));
    }
    let (mut rig, sent) = subscribed();
    rig.unreachable(&sent);
    assert_eq!(result(&mut rig), Err(FetchFailure::Unreachable));
    assert_eq!(
        result(&mut subscribe("sip:a\r\nX: y@192.0.2.20")),
        Err(FetchFailure::Unreachable)
    );
}

#[test]
fn a_notify_with_the_wrong_tag_is_not_believed() {
    let (mut rig, sent) = subscribed();
    let forged =
        notify(&sent, "terminated", DOCUMENT).swap("proxy.example>;tag=", "proxy.example>;tag=x");
    rig.udp(STRANGER, &forged);
    rig.take(STRANGER, "481");
    rig.other.clear();
    assert_eq!(result(&mut rig), Err(FetchFailure::TimedOut));
}

#[test]
fn a_challenge_is_met_once() {
    let (mut rig, first) = subscribed();
    let challenge =
        "WWW-Authenticate: Digest realm=\"r\", nonce=\"n\", qop=\"auth-int,auth\", opaque=\"o\"";
    let unknown = "WWW-Authenticate: Digest realm=\"r\", nonce=\"n\", algorithm=NEXT";
    rig.udp(PSAP, &first.reply(401, PSAP).with(unknown).with(challenge));
    let second = rig.take(PSAP, "SUBSCRIBE");
    assert_eq!(
        [second.get("CSeq"), second.get("Call-ID")],
        ["2 SUBSCRIBE".into(), first.get("Call-ID")]
    );
    let answer = second.get("Authorization");
    let cnonce = answer
        .split("cnonce=\"")
        .nth(1)
        .unwrap()
        .split('"')
        .next()
        .unwrap();
    let md5 = |text: String| format!("{:x}", Md5::digest(text));
    let (secret, request) = (
        md5("proxy:r:word".into()),
        md5(format!("SUBSCRIBE:{}", second.uri())),
    );
    let expected = md5(format!("{secret}:n:00000001:{cnonce}:auth:{request}"));
    assert!(
        answer.contains(&format!("response=\"{expected}\"")) && answer.contains("opaque=\"o\"")
    );
    rig.udp(PSAP, &second.reply(401, PSAP).with(challenge));
    assert_eq!(result(&mut rig), Err(FetchFailure::Denied));
}

#[test]
fn the_guard_covers_resolved_addresses_and_redirects() {
    let mut rig = subscribe("pres:target@lis.example");
    assert!(rig.resolve(&[(Udp, VICTIM)]).presence);
    assert_eq!(result(&mut rig), Err(FetchFailure::Barred));
    assert!(rig.sent.is_empty());
    let (mut rig, sent) = subscribed();
    rig.udp(PSAP, &sent.reply(302, VICTIM));
    assert_eq!(result(&mut rig), Err(FetchFailure::Barred));
    assert!(rig.sent.is_empty());
}

#[test]
fn credentials_do_not_follow_a_redirect() {
    let (mut rig, sent) = subscribed();
    rig.udp(PSAP, &sent.reply(302, BACKUP));
    let moved = rig.take(BACKUP, "SUBSCRIBE");
    rig.udp(
        BACKUP,
        &moved
            .reply(401, BACKUP)
            .with("WWW-Authenticate: Digest realm=\"r\", nonce=\"n\""),
    );
    assert_eq!(result(&mut rig), Err(FetchFailure::Denied));
}

#[test]
fn a_uri_cannot_make_us_subscribe_through_ourselves() {
    let mut rig =
        subscribe(&format!("sip:target@{VICTIM};maddr=192.0.2.1").replace(":5070", ":5060"));
    assert_eq!(result(&mut rig), Err(FetchFailure::Barred));
    assert!(rig.sent.is_empty());
}

#[test]
fn a_notify_with_an_empty_location_is_waited_out() {
    let (mut rig, sent) = subscribed();
    for empty in [
        "<gp:location-info/>",
        "<location-info a='b'>\r\n </location-info><method/>",
    ] {
        rig.udp(
            PSAP,
            &notify(&sent, "active", &format!("<presence>{empty}</presence>")),
        );
    }
    rig.udp(PSAP, &notify(&sent, "active", DOCUMENT));
    assert_eq!(result(&mut rig).as_deref(), Ok(DOCUMENT));
}
