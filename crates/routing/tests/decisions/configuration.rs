//! Errors and warnings at start-up.

use std::time::Duration;

use geosip_routing::{InsertSettings, Problem, Router, ServiceSettings, Setup};

use crate::world::*;

fn keys(problems: &[Problem]) -> Vec<&str> {
    problems
        .iter()
        .map(|problem| problem.key.as_str())
        .collect()
}

#[track_caller]
fn assert_error(setup: Setup, key: &str, mend: &str) {
    let error = Router::new(setup).unwrap_err();
    assert_eq!(keys(&error.0), [key]);
    assert!(error.to_string().contains(mend), "{error}");
}

#[test]
fn an_unknown_key_is_refused() {
    let error = toml::from_str::<ServiceSettings>("name = 'a'\nmatch = ['1']\nemergancy = true")
        .unwrap_err();
    assert!(error.to_string().contains("emergancy"));
    assert!(toml::from_str::<InsertSettings>("from = []\nurl = 'x'").is_err());
    let error = toml::from_str::<ServiceSettings>("name = 'a'\nmatch = ['1']\nring_timeout = 30")
        .unwrap_err();
    assert!(error.to_string().contains("with a unit"));
}

#[test]
fn a_bad_value_of_a_service_names_its_key_and_the_mend() {
    for (line, mend) in [
        ("default_route = 'desk@example.net'", "sip:desk@example.net"),
        ("default_route = 'tel:+15550100'", "not sip or sips"),
        (
            "default_route = 'sip:a@b;transport=sctp'",
            "udp, tcp or tls",
        ),
        ("urn = 'taxi'", "urn:service:sos"),
        ("lost = 'ecrf.example.net'", "https://"),
        ("lost = 'https:///lost'", "https://"),
        ("prefer_loc_src = ['192.0.2.1']", "full host name"),
        ("answer_timeout = '0s'", "1ms"),
    ] {
        let key = format!("service[taxi].{}", line.split(' ').next().unwrap());
        assert_error(setup(&tables("", line)), &key, mend);
    }
}

#[test]
fn services_are_checked_as_a_whole() {
    for (name, rest, key, mend) in [
        ("taxi", "match = ['cab']", "name", "rename"),
        ("", "match = ['cab']", "name", "empty"),
        ("new", "match = []", "match", "add a service URN"),
        ("new", "match = ['tel:9-1-1']", "match", "service \"sos\""),
        (
            "new",
            "match = ['URN:services:taxi']",
            "match",
            "service \"taxi\"",
        ),
        (
            "new",
            "match = ['cab@example.net']",
            "match",
            "whole sip: URI",
        ),
        (
            "new",
            "match = ['urn:service:cab.*']",
            "match",
            "service URN",
        ),
        (
            "new",
            "match = ['urn:service:sos.fire']",
            "default_route",
            "add `default_route",
        ),
        (
            "new",
            "match = ['cab']\nlost = 'http://ecrf'",
            "lost",
            "add `urn",
        ),
    ] {
        let more = format!("[[service]]\nname = '{name}'\n{rest}");
        assert_error(
            setup(&tables("", &more)),
            &format!("service[{name}].{key}"),
            mend,
        );
    }
    let mut empty = setup(&tables("", ""));
    empty.services[1].boundaries = Default::default();
    assert_error(empty, "service[taxi].boundaries", "add a boundary file");
}

#[test]
fn a_bad_insert_rule_names_its_key_and_the_mend() {
    for (rule, key, mend) in [
        ("from = ['10.0.0.0/33']\nfile = 'a'", "from", "10.2.0.0/16"),
        ("from = []\nfile = 'a'", "from", "add a network"),
        ("from = ['::1']", "uri", "exactly one"),
        (
            "from = ['::1']\nfile = 'a'\nheld = 'http://lis'",
            "uri",
            "exactly one",
        ),
        ("from = ['::1']\nuri = 'cid:a@b'", "uri", "use `file`"),
        ("from = ['::1']\nheld = 'sip:lis'", "held", "https://"),
        (
            "from = ['::1']\nfile = 'a'\nservices = ['cab']",
            "services",
            "[\"sos\", \"taxi\"]",
        ),
    ] {
        assert_error(
            setup(&tables("", &format!("[[insert]]\n{rule}"))),
            &format!("insert[1].{key}"),
            mend,
        );
    }
}

#[test]
fn every_error_is_reported_at_once() {
    let mut setup = setup(&tables("default_location = 'd.xml'", ""));
    setup.hostname = "two words".into();
    setup.next_hop = Some("pbx".into());
    setup.public_url = Some("proxy:8443".into());
    setup.secret.clear();
    setup.services[0].default_location = Some(b"<html/>".to_vec());
    let wanted = [
        "server.hostname",
        "server.next_hop",
        "server.secret_file",
        "location_server.public_url",
        "service[sos].default_location",
    ];
    assert_eq!(keys(&Router::new(setup).unwrap_err().0), wanted);
}

#[test]
fn what_works_but_surprises_is_a_warning() {
    let warnings = |sos: &str, taxi: &str, served: bool| {
        let mut setup = setup(&tables(sos, taxi));
        setup.public_url = setup.public_url.filter(|_| served);
        keys(Router::new(setup).unwrap().warnings()).join(" ")
    };
    let (default, file) = (
        "default_location = 'd.xml'",
        "[[insert]]\nfrom = ['::1']\nfile = 'a'",
    );
    assert_eq!(warnings(default, file, true), "");
    assert_eq!(warnings("", "", true), "service[sos].default_location");
    assert_eq!(
        warnings(default, file, false),
        "service[sos].default_location insert[1].file"
    );
    assert_eq!(
        warnings(&format!("{default}\nprofile = 'i3'"), file, false),
        ""
    );
    assert_eq!(
        warnings(&format!("{default}\nstrict = true"), default, true),
        "service[sos].strict service[taxi].default_location"
    );
    assert_eq!(
        warnings(default, &format!("{file}\nservices = ['taxi']"), true),
        "insert[1].routing_allowed"
    );
    assert_eq!(
        warnings(
            "emergency = false",
            "strict = true\ndefault_route = 'sip:a'",
            true
        ),
        "service[sos].emergency service[taxi].strict"
    );
}

#[test]
fn services_show_their_settings_and_defaults() {
    fn shared<T: Send + Sync>(value: T) -> T {
        value
    }
    let more = "probe_interval = '30s'\n[[service]]\nname = 'eu'\nmatch = ['112']\nemergency = true\ndefault_route = 'sip:a'";
    let router = shared(router("", more));
    let facts: Vec<_> = router
        .services()
        .iter()
        .map(|one| {
            (
                one.name(),
                one.is_emergency(),
                one.urn(),
                one.probe_interval(),
            )
        })
        .collect();
    let taxi = (
        "taxi",
        false,
        Some("urn:service:taxi"),
        Some(Duration::from_secs(30)),
    );
    assert_eq!(
        facts,
        [
            ("sos", true, Some(SOS), None),
            taxi,
            ("eu", true, Some(SOS), None)
        ]
    );
}

#[test]
fn boundaries_that_are_all_for_another_service_are_a_warning() {
    let table = "A1,ServiceURN,uri\nTN,urn:service:sos.fire,sip:a@b";
    let mut setup = setup(&tables("default_location = 'd.xml'", ""));
    setup.services[0].boundaries = geosip_boundary::Boundaries::from_csv(table).unwrap().into();
    assert_eq!(
        keys(Router::new(setup).unwrap().warnings()),
        ["service[sos].boundaries", "service[sos].default_location"]
    );
}

#[test]
fn a_default_location_in_no_boundary_and_an_ordinary_911_get_warnings() {
    let warned = |setup| format!("{:?}", Router::new(setup).unwrap().warnings());
    let mut swapped = setup(&tables("default_location = 'd.xml'", ""));
    let file = swapped.services[0].default_location.as_mut().unwrap();
    let text = String::from_utf8(file.clone()).unwrap();
    *file = text.replacen("pos>", "pos>-", 1).into_bytes();
    assert!(warned(swapped).contains("lies in no boundary"));
    let mut ordinary = setup(&tables("", ""));
    ordinary.services[1].settings.matches.push("999".into());
    assert!(warned(ordinary).contains("this is an ordinary service"));
}
