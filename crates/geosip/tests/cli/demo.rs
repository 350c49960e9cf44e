use crate::support::{Running, assert_has, geosip, http_get, output, word_after};

#[test]
fn the_demo_needs_nothing_and_leaves_nothing() {
    let empty = tempfile::tempdir().unwrap();
    let mut demo = geosip("demo");
    demo.current_dir(empty.path())
        .env("TMPDIR", empty.path())
        .env("GEOSIP_SERVER__LISTEN", "nonsense")
        .env("GEOSIP_NO_SUCH__KEY", "1");
    let text = output(&mut demo, 0);
    let row = |title| text.lines().find(|line| line.starts_with(title)).unwrap();
    assert_has(row("By reference"), &["200", "northgate", "fetched"]);
    assert_has(
        row("Across a border"),
        &["73% in East Bank, 27% in Downtown"],
    );
    assert_has(
        row("No location"),
        &["airfield", "proxy.example.net inserted"],
    );
    assert_has(row("No permission"), &["424", "error 202"]);
    assert_has(&text, &["southfield answered 503"]);
    assert!(
        text.lines().all(|line| line.chars().count() <= 100),
        "{text}"
    );
    assert_eq!(empty.path().read_dir().unwrap().count(), 0);
}

#[test]
fn the_served_demo_shows_its_calls_and_takes_the_one_that_it_suggests() {
    for signal in ["INT", "TERM"] {
        let mut demo = Running::start(geosip("demo --serve"));
        let (console, suggestion) = (demo.expect("Console:"), demo.expect("Try a call:"));
        let console = word_after(&console, "http://").trim_end_matches('/');
        let call = &mut geosip(suggestion.split_once("geosip ").unwrap().1);
        assert_has(&output(call, 0), &["answered by sip:west-hills@"]);
        assert_has(
            &http_get(console, "/api/calls"),
            &["east-bank", "bad_location"],
        );
        assert_has(&http_get(console, "/api/calls/1"), &["36.16", "-86.78"]);
        demo.signal(signal);
        assert_eq!(demo.exit_code(), Some(0));
    }
}
