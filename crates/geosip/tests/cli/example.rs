//! The offline commands on the example, and the help.

use crate::support::{assert_has, geosip, output};

const COMMANDS: [&str; 9] = [
    "demo",
    "run",
    "check",
    "route",
    "test",
    "call",
    "answer",
    "completions",
    "man",
];

#[test]
fn the_example_is_clean() {
    let text = output(&mut geosip("check --config config/geosip.toml"), 0);
    assert_has(&text, &["findings: 0, warnings: 0"]);
}

#[test]
fn each_sample_goes_where_its_name_says() {
    let samples = [
        ("point.sip", &["sip:downtown@"][..]),
        ("circle.sip", &["sip:east-bank@", "73.1%", "26.9%"]),
        ("civic.sip", &["sip:west-hills@", "mill-street-west"]),
        (
            "quirks.sip",
            &["sip:southfield@", "urn-spelling", "comma-in-position"],
        ),
        ("not-permitted.sip", &["424", "202"]),
        ("location.xml", &["sip:northgate@"]),
    ];
    for (file, pieces) in samples {
        let words = format!("route --config config/geosip.toml config/requests/{file}");
        let text = output(&mut geosip(&words), 0);
        assert_has(&text, pieces);
        // This also shows that the line ends have survived the checkout.
        let is_clean = !text.contains("tolerated") && !text.contains("mended");
        assert_eq!(is_clean, file != "quirks.sip", "{text}");
    }
}

#[test]
fn every_command_has_examples_a_man_page_and_completions() {
    let folder = tempfile::tempdir().unwrap();
    output(geosip("man").arg(folder.path()), 0);
    assert_eq!(
        folder.path().read_dir().unwrap().count(),
        COMMANDS.len() + 1
    );
    for command in COMMANDS {
        let help = output(&mut geosip(&format!("{command} --help")), 0);
        assert_has(&help, &["\nExample", &format!("  geosip {command}")]);
        let page = std::fs::read_to_string(folder.path().join(format!("geosip-{command}.1")));
        assert_has(&page.unwrap(), &[".SH \"EXAMPLE"]);
    }
    for shell in ["bash", "fish", "zsh"] {
        assert_has(
            &output(&mut geosip(&format!("completions {shell}")), 0),
            &["location-uri"],
        );
    }
}
