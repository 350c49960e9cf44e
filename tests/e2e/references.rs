//! Location by reference, over HTTP, HTTPS and SIP.

use geosip_net::testing::{HttpServer, Reply};
use md5::{Digest, Md5};
use serde_json::{Value, json};

use crate::support::Transport::{Tcp, Tls, Udp};
use crate::support::*;

/// A location server whose paths say what it does.
fn location_server() -> HttpServer {
    HttpServer::start(|request| match (&*request.method, &*request.path) {
        (_, "/west") => held(&pidf(WEST)),
        (_, "/east") => held(&pidf(EAST)),
        (_, "/nowhere") => held(&pidf(NOWHERE)),
        ("GET", "/plain") => Reply::ok("application/pidf+xml", pidf(EAST)),
        (_, "/plain") => Reply::status(405),
        (_, "/moved") => Reply::redirect(307, "/west"),
        (_, "/denied") => Reply::status(403),
        (_, "/broken") => Reply::status(500),
        (_, "/garbled") => Reply::ok("text/html", "<html>"),
        (_, "/held-error") => Reply::ok(
            "application/held+xml",
            r#"<error xmlns="urn:ietf:params:xml:ns:geopriv:held" code="locationUnknown"/>"#,
        ),
        _ => Reply::silence(),
    })
}

fn notify(subscribe: &Sip, number: u32, state: &str) -> Sip {
    (subscribe.in_dialog("NOTIFY", number))
        .with("Event", "presence")
        .with("Subscription-State", state)
}

fn give_location(subscribe: &Sip, spot: Spot) {
    let notify = notify(subscribe, 5, "terminated;reason=timeout");
    let sent = notify.with_body("application/pidf+xml", &pidf(spot)).send();
    sent.expect(200);
}

#[test]
fn an_http_reference_routes_the_call_and_goes_on_as_a_reference() {
    let (lab, lis) = (Lab::new(), location_server());
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Udp);
    for (path, psap) in [
        ("/west", &lab.west),
        ("/plain", &lab.east),
        ("/moved", &lab.west),
    ] {
        let url = lis.url(path);
        let offer = line.invite(SOS).referring_to(&url).connect(psap).offer;
        assert_eq!(
            offer.header("Geolocation"),
            format!("<{url}>;used-for-routing")
        );
        assert_eq!(offer.body, "");
    }
    let requests = lis.requests();
    assert_has(&requests[0].body, r#"responseTime="emergencyRouting""#);
    assert!(requests.iter().all(|request| request.connection == 0));
}

#[test]
fn an_https_reference_is_fetched_with_our_certificate_from_a_server_that_proves_its_name() {
    let lab = Lab::new();
    let lis = HttpServer::start_tls(&lab.ca.issue(&["lis.test"]), |_| held(&pidf(EAST)));
    lab.publish(&["lis", "other"].map(|name| format!("{name}.test 60 A 127.0.0.1")));
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Udp);
    let invite = |name| {
        let url = format!("https://{name}.test:{}/a", lis.address().port());
        line.invite(TAXI).referring_to(&url)
    };
    invite("lis").connect(&lab.east);
    invite("other").send().expect(424);
    proxy.logged(&["a look-up failed", "another name"]);
    let [request] = &lis.requests()[..] else {
        panic!("one request should have come");
    };
    assert_eq!(request.client.names(), [HOSTNAME]);
}

/// The same failure in the four dialects gives these two codes.
#[track_caller]
fn assert_codes(line: &Line, uri: &str, (rfc_6442, draft_2010): (u16, u16)) {
    let value = format!("<{uri}>");
    let old_value = format!(r#"{value};inserted-by="ua.test", routing-allowed=yes"#);
    let invite = || line.invite(TAXI);
    let invites = [
        invite().referring_to(uri),
        invite()
            .with("Geolocation", &value)
            .with("Location-Routing-Allowed", "Yes"),
        invite().with("Location", &value),
        invite().with("Geolocation", &old_value),
    ];
    let [current, retransmission, of_2006, of_2010] = invites.map(Sip::send).map(|i| i.expect(424));
    for (response, code) in [
        (&current, rfc_6442),
        (&retransmission, rfc_6442),
        (&of_2006, rfc_6442),
        (&of_2010, draft_2010),
    ] {
        let errors = response.all("Geolocation-Error");
        let right = matches!(errors[..], [one] if one.starts_with(&format!("{code};")));
        assert!(right, "{uri} should give {code}:\n{response}");
    }
    assert_has(
        of_2006.header("Reason"),
        &format!("Geolocation;cause={rfc_6442}"),
    );
    let names = format!(r#"node="{HOSTNAME}";inserter="ua.test""#);
    assert_has(of_2010.header("Geolocation-Error"), &names);
    assert_eq!(
        of_2010.all("Retry-After").len(),
        usize::from(draft_2010 == 200)
    );
}

#[test]
fn each_failure_on_the_wire_has_its_code_in_each_dialect() {
    let (lab, lis) = (Lab::new(), location_server());
    let (closed, barred) = (ClosedPort::new(), Peer::on("127.0.0.3"));
    let proxy = lab.start(json!({"taxi": {"assume_routing_allowed": true}}));
    let line = lab.caller.dial(&proxy, Udp);
    for (uri, codes) in [
        (lis.url("/nowhere"), (100, 100)),
        ("gopher://lis.test/a".into(), (100, 100)),
        (lis.url("/broken"), (300, 100)),
        (lis.url("/garbled"), (300, 100)),
        (lis.url("/held-error"), (300, 100)),
        ("http://unknown.test/a".into(), (300, 100)),
        ("pres:a@unknown.test".into(), (300, 100)),
        (format!("http://{}/a", closed.address), (300, 100)),
        (format!("sip:a@{}", closed.address), (300, 100)),
        (format!("sips:a@{}", closed.address), (300, 100)),
        (lis.url("/denied"), (300, 500)),
        (format!("http://{}/a", barred.address), (300, 500)),
        (format!("sip:a@{}", barred.address), (300, 500)),
    ] {
        assert_codes(&line, &uri, codes);
        line.invite(SOS).referring_to(&uri).connect(&lab.fallback);
    }
    assert!(barred.received().is_empty());
}

#[test]
fn a_silent_server_times_out_in_each_dialect() {
    let (lab, lis, presence) = (Lab::new(), location_server(), Peer::new());
    let proxy = lab.start(json!({
        "taxi": {"assume_routing_allowed": true},
        "dereference": {"timeout": "200ms"},
    }));
    let line = lab.caller.dial(&proxy, Udp);
    for uri in [lis.url("/silent"), presence.uri()] {
        assert_codes(&line, &uri, (300, 200));
        line.invite(SOS).referring_to(&uri).connect(&lab.fallback);
    }
}

#[test]
fn without_permission_no_server_is_asked() {
    let (lab, lis) = (Lab::new(), location_server());
    let proxy = lab.start(json!({}));
    let invite = || {
        lab.caller
            .dial(&proxy, Udp)
            .invite(TAXI)
            .referring_to(&lis.url("/west"))
    };
    for invite in [
        invite().without("Geolocation-Routing"),
        invite().set("Geolocation-Routing", "no"),
    ] {
        assert_has(
            invite.send().expect(424).header("Geolocation-Error"),
            "202;",
        );
    }
    assert!(lis.requests().is_empty());
}

#[test]
fn max_attempts_holds_across_workers_and_reloads_and_spares_emergency_calls() {
    let (lab, lis, presence) = (Lab::new(), location_server(), Peer::new());
    let proxy = lab.start(json!({"dereference": {"max_attempts": 2}, "server": {"workers": 4}}));
    let (line, url) = (lab.caller.dial(&proxy, Udp), lis.url("/west"));
    for _ in 0..2 {
        line.invite(TAXI).referring_to(&url).connect(&lab.west);
        let invite = line.invite(TAXI).referring_to(&presence.uri()).send();
        presence.gets_any("SUBSCRIBE").response(404).send();
        invite.expect(424);
    }
    proxy.reload();
    for uri in [&url, &presence.uri()] {
        let refusal = line.invite(TAXI).referring_to(uri).send().expect(424);
        assert_has(refusal.header("Geolocation-Error"), "300;");
    }
    assert_eq!((lis.requests().len(), presence.received().len()), (2, 2));
    line.invite(SOS).referring_to(&url).connect(&lab.west);
}

#[test]
fn by_default_a_callers_uri_may_not_lead_to_loopback_under_any_spelling() {
    let (lab, lis) = (Lab::new(), location_server());
    lab.publish(&["lis.test 60 A 127.0.0.1".into()]);
    let proxy = lab.start(json!({"dereference": {"allow": null}}));
    let (line, port) = (lab.caller.dial(&proxy, Udp), lis.address().port());
    for host in ["127.0.0.1", "localhost", "lis.test", "[::ffff:127.0.0.1]"] {
        let presence = format!("sip:a@{host}:{}", lab.east.port());
        for uri in [format!("http://{host}:{port}/west"), presence] {
            let call = line.invite(SOS).referring_to(&uri).connect(&lab.fallback);
            proxy.logged(&[
                call.offer.call_id(),
                "a look-up failed",
                "dereference.allow",
            ]);
        }
    }
    assert!(lis.requests().is_empty() && lab.east.received().is_empty());
}

#[test]
fn allow_is_applied_again_after_a_redirect() {
    let (lab, inner, presence) = (Lab::new(), location_server(), Peer::new());
    let beyond = inner.url("/west");
    let outer = HttpServer::start(move |_| Reply::redirect(307, &beyond));
    lab.publish(&["lis.test 60 A 127.0.0.1".into()]);
    let proxy = lab.start(json!({"dereference": {"allow": ["lis.test"]}}));
    let line = lab.caller.dial(&proxy, Udp);
    let url = format!("http://lis.test:{}/a", outer.address().port());
    line.invite(TAXI).referring_to(&url).send().expect(424);
    assert_eq!((outer.requests().len(), inner.requests().len()), (1, 0));
    let uri = format!("sip:a@lis.test:{}", presence.port());
    let invite = line.invite(TAXI).referring_to(&uri).send();
    let redirect = presence.gets_any("SUBSCRIBE").response(302);
    redirect
        .set("Contact", &format!("<{}>", lab.east.uri()))
        .send();
    invite.expect(424);
    assert!(lab.east.received().is_empty());
}

#[test]
fn references_are_fetched_side_by_side_and_delay_no_other_call() {
    let (lab, lis) = (Lab::new(), location_server());
    let proxy = lab.start(json!({}));
    let line = lab.caller.dial(&proxy, Udp);
    let two = |first, second| {
        let invite = line.invite(SOS).referring_to(&lis.url(first));
        invite.referring_to(&lis.url(second))
    };
    let hanging = two("/silent-1", "/silent-2").send();
    until("both are asked for", || lis.requests().len() == 2);
    line.invite(SOS).at(WEST).connect(&lab.west);
    two("/east", "/silent-3").connect(&lab.east);
    two("/broken", "/west").connect(&lab.west);
    hanging.cancel().expect(200);
    hanging.expect(487);
    assert!(!lab.fallback.has_seen(&hanging));
}

#[test]
fn look_ups_are_bounded_and_emergency_calls_keep_a_reserve() {
    let (lab, lis) = (Lab::new(), location_server());
    let proxy = lab.start(json!({"limits": {"lookups": 4}}));
    let line = lab.caller.dial(&proxy, Udp);
    let invite = |service, path| line.invite(service).referring_to(&lis.url(path));
    let hanging = [(); 3].map(|()| invite(TAXI, "/silent").send());
    until("all are asked for", || lis.requests().len() == 3);
    invite(TAXI, "/west").send().expect(424);
    invite(SOS, "/west").connect(&lab.west);
    hanging[0].cancel();
    hanging[0].expect(487);
    line.ping();
    invite(TAXI, "/west").connect(&lab.west);
}

#[test]
fn a_sip_reference_is_fetched_over_each_transport_whichever_worker_has_the_call() {
    let (lab, plain) = (Lab::new(), Peer::new());
    let secure = Peer::with_tls(&lab.ca.issue(&["127.0.0.1"]));
    let proxy = lab.start(json!({"server": {"workers": 4}}));
    let line = lab.caller.dial(&proxy, Udp);
    for (server, transport, uri) in [
        (&plain, Udp, plain.uri()),
        (&plain, Tcp, format!("{};transport=tcp", plain.uri())),
        (&secure, Tls, format!("sips:a@{}", secure.address)),
    ] {
        for _ in 0..4 {
            let invite = line.invite(TAXI).referring_to(&uri).send();
            let subscribe = server.gets_any("SUBSCRIBE");
            assert_eq!(subscribe.line.transport, transport);
            assert_eq!(subscribe.header("Expires"), "0");
            assert_has(subscribe.header("Supported"), "geolocation-sip");
            // The first NOTIFY overtakes the 200, and has no location yet.
            notify(&subscribe, 1, "pending").send().expect(200);
            subscribe.response(200).send();
            give_location(&subscribe, EAST);
            invite.answered_by(&lab.east);
        }
    }
}

#[test]
fn a_pres_uri_is_resolved_by_its_own_srv_record() {
    let (lab, presence) = (Lab::new(), Peer::new());
    lab.publish(&[
        format!(
            "_pres._sip.carrier.test 60 SRV 0 0 {} host.test",
            presence.port()
        ),
        format!(
            "_sip._udp.carrier.test 60 SRV 0 0 {} host.test",
            lab.fallback.port()
        ),
        "host.test 60 A 127.0.0.1".into(),
    ]);
    let proxy = lab.start(json!({}));
    let invite = lab.caller.dial(&proxy, Udp).invite(TAXI);
    let invite = invite.referring_to("pres:alice@carrier.test").send();
    let subscribe = presence.gets_any("SUBSCRIBE");
    assert_eq!(subscribe.uri_in("To"), "pres:alice@carrier.test");
    subscribe.response(200).send();
    give_location(&subscribe, WEST);
    invite.answered_by(&lab.west);
}

#[test]
fn a_digest_challenge_is_met_only_for_the_configured_host() {
    let (lab, presence) = (Lab::new(), Peer::new());
    lab.publish(&["lis", "other"].map(|name| format!("{name}.test 60 A 127.0.0.1")));
    let account = json!({"host": "lis.test", "username": "esrp", "password": "open sesame"});
    let proxy = lab.start(json!({"dereference": {"credentials": [account]}}));
    let line = lab.caller.dial(&proxy, Udp);
    let challenged = |uri: &str| {
        let invite = line.invite(TAXI).referring_to(uri).send();
        let challenge = presence.gets_any("SUBSCRIBE").response(401);
        challenge
            .with("WWW-Authenticate", r#"Digest realm="lis", nonce="n1""#)
            .send();
        invite
    };
    challenged(&format!("sip:a@other.test:{}", presence.port())).expect(424);
    let uri = format!("sip:a@lis.test:{}", presence.port());
    let invite = challenged(&uri);
    let subscribe = presence.gets_any("SUBSCRIBE");
    let md5 = |text: &str| format!("{:x}", Md5::digest(text));
    let (secret, request) = (
        md5("esrp:lis:open sesame"),
        md5(&format!("SUBSCRIBE:{uri}")),
    );
    let response = format!(r#"response="{}""#, md5(&format!("{secret}:n1:{request}")));
    assert_has(subscribe.header("Authorization"), &response);
    subscribe.response(200).send();
    give_location(&subscribe, WEST);
    invite.answered_by(&lab.west);
}

/// What `geosip route --json` says of a saved request.
fn route(lab: &Lab, flags: &[&str]) -> Value {
    let mut command = lab.command("route");
    let output = command.arg("--json").args(flags).arg(lab.path("saved.sip"));
    let output = output.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn route_makes_look_ups_only_when_asked_to_even_beside_a_running_proxy() {
    let (lab, lis, presence) = (Lab::new(), location_server(), Peer::new());
    let proxy = lab.start(json!({}));
    lab.configure(json!({"server": {"listen": proxy.listeners}}));
    let invite = || lab.caller.dial(&proxy, Udp).invite(SOS);
    lab.write(
        "saved.sip",
        invite().referring_to(&lis.url("/east")).to_string(),
    );
    assert_eq!(route(&lab, &[])["outcome"], "default_route");
    assert!(lis.requests().is_empty());
    let report = route(&lab, &["--lookups"]);
    assert_eq!(report["target"], lab.east.uri());
    assert_eq!(report["lookups"][0]["uri"], lis.url("/east"));

    lab.write(
        "saved.sip",
        invite().referring_to(&presence.uri()).to_string(),
    );
    std::thread::scope(|scope| {
        let report = scope.spawn(|| route(&lab, &["--lookups"]));
        let subscribe = presence.gets_any("SUBSCRIBE");
        subscribe.response(200).send();
        give_location(&subscribe, WEST);
        assert_eq!(report.join().unwrap()["target"], lab.west.uri());
    });
    assert!(lab.west.received().is_empty() && lab.east.received().is_empty());
}
