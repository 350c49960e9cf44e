//! Who is let in, and the limits.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::rig::{ADMIN, BASE, Rig, TOKEN, assert_has, http};

const GUARDED: [&str; 6] = [
    "GET /metrics",
    "POST /lost",
    "GET /api/status",
    "GET /api/calls",
    "GET /api/maps/0/boundaries",
    "POST /api/route",
];

fn refusal_to_start(extra: &str) -> String {
    let mut rig = Rig::launch(&format!("{BASE}{extra}"), &[]);
    assert_eq!(rig.process.0.wait().unwrap().code(), Some(1));
    rig.log()
}

#[test]
fn a_bad_section_stops_start_up_and_names_its_key() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let listen = format!("listen = \"{}\"", taken.local_addr().unwrap());
    for (extra, expected) in [
        (ADMIN.replace("127.0.0.1", "0.0.0.0"), "needs a token"),
        (
            format!("{ADMIN}token = \"short\""),
            "admin.token: give at least 16",
        ),
        (
            format!("{ADMIN}token_file = \"none\""),
            "admin.token_file: none",
        ),
        (format!("{ADMIN}tls = true"), "admin.tls: it needs"),
        (format!("[admin]\n{listen}"), "admin.listen: cannot listen"),
        (
            format!("[location_server]\n{listen}\npublic_url = \"http://a.example\""),
            "location_server.listen: cannot listen",
        ),
    ] {
        assert_has(&refusal_to_start(&extra), &[expected]);
    }
}

#[test]
fn a_token_guards_all_but_the_probes_and_the_empty_page() {
    let file = format!("{TOKEN}\n");
    let rig = Rig::with_files(
        &format!("{ADMIN}token_file = \"token\""),
        &[("token", &file)],
    );
    let status = |line: &str, header: &str| {
        let body = if line.starts_with("POST") {
            r#"{"at":[1,1]}"#
        } else {
            ""
        };
        http(
            rig.address("admin"),
            line,
            &[header, "Host: any.example"],
            body,
        )
        .status
    };
    let bearer = format!("Authorization: Bearer {TOKEN}");
    let basic = format!(
        "Authorization: Basic {}",
        BASE64_STANDARD.encode(format!("any:{TOKEN}"))
    );
    for line in GUARDED {
        for wrong in [
            "Accept: */*",
            "Authorization: Bearer ",
            &bearer[..bearer.len() - 1],
        ] {
            assert_eq!(status(line, wrong), 401, "{line}");
        }
        assert_eq!(
            (status(line, &bearer), status(line, &basic)),
            (200, 200),
            "{line}"
        );
    }
    for line in ["GET /healthz", "GET /readyz", "GET /"] {
        assert_eq!(status(line, "Accept: */*"), 200);
    }
    std::fs::write(
        rig.folder.path().join("token"),
        "another-token-of-enough-length",
    )
    .unwrap();
    rig.reload("", "");
    assert_eq!(status("GET /metrics", &bearer), 401);
    // Taking the section away must not take only the lock away.
    rig.reload(&format!("{ADMIN}token_file = \"token\""), "");
    assert_eq!(rig.get("/api/calls").status, 404);
    assert!(!rig.log().contains(TOKEN));
}

#[test]
fn other_web_pages_are_kept_out() {
    let rig = Rig::start(ADMIN);
    let admin = rig.address("admin");
    for line in GUARDED {
        for headers in [
            &["Host: rebound.example", "Origin: http://rebound.example"][..],
            &["Host: localhost.rebound.example"],
            &["Origin: http://other.example"],
            &["Origin: http://127.0.0.1"],
            &["Origin: null"],
            &["Sec-Fetch-Site: cross-site"],
            &["Sec-Fetch-Site: same-site"],
        ] {
            assert_eq!(
                http(admin, line, headers, "").status,
                403,
                "{line} {headers:?}"
            );
        }
    }
    let own = ["Host: localhost:1", "Origin: http://localhost:1"];
    assert_eq!(http(admin, "GET /api/status", &own, "").status, 200);
    let page = http(admin, "GET /", &["Sec-Fetch-Site: cross-site"], "");
    assert_has(
        &page.head,
        &[
            "200 ok",
            "default-src 'none'",
            "frame-ancestors 'none'",
            "no-store",
        ],
    );
    assert!(!page.head.contains("access-control") && !page.head.contains("unsafe"));
}

#[test]
fn large_bodies_and_wrong_methods_are_refused() {
    let rig = Rig::start(ADMIN);
    let large = http(
        rig.address("admin"),
        "POST /lost",
        &["Content-Length: 300000"],
        "",
    );
    assert_eq!(large.status, 413);
    assert_has(&rig.get("/lost").head, &["405", "allow: post"]);
    assert_eq!(rig.post("/metrics", "").status, 405);
    for path in ["/api/maps/1/boundaries", "/api/calls/x", "/../geosip.toml"] {
        assert_eq!(rig.get(path).status, 404);
    }
}

#[test]
fn stalled_clients_make_room_for_a_probe() {
    let rig = Rig::start(ADMIN);
    let admin = rig.address("admin");
    let stall = |_| {
        let mut stream = TcpStream::connect(admin).unwrap();
        stream.write_all(b"GET /hea").unwrap();
        stream
    };
    let mut stalled: Vec<_> = (0..300).map(stall).collect();
    assert_eq!(rig.get("/healthz").status, 200);
    // The time limit would take ten seconds, so only the limit on connections can have closed it.
    let wait = std::time::Duration::from_secs(2);
    stalled[0].set_read_timeout(Some(wait)).unwrap();
    let end = stalled[0].read(&mut [0; 1]).map_err(|error| error.kind());
    assert!(
        matches!(end, Ok(0) | Err(std::io::ErrorKind::ConnectionReset)),
        "{end:?}"
    );
}
