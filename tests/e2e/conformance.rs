//! `docs/conformance.md` cites only tests that exist.

use std::collections::HashSet;
use std::path::Path;

/// Adds the name of each test function under `folder`.
fn collect_tests(folder: &Path, names: &mut HashSet<String>) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() && !path.ends_with("target") {
            collect_tests(&path, names);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let source = std::fs::read_to_string(path).unwrap();
            let marked = ["#[test]", "#[tokio::test"].map(|mark| source.split(mark).skip(1));
            let functions = marked.into_iter().flatten();
            let name = |text: &str| Some(text.split_once("fn ")?.1.split_once('(')?.0.to_owned());
            names.extend(functions.filter_map(name));
        }
    }
}

#[test]
fn every_row_of_the_conformance_page_cites_tests_that_exist() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let mut tests = HashSet::new();
    collect_tests(&root.join("crates"), &mut tests);
    collect_tests(&root.join("tests/e2e"), &mut tests);
    let page = std::fs::read_to_string(root.join("docs/conformance.md")).unwrap();
    let is_rule = |line: &&str| line.starts_with('|') && !line.starts_with("|-");
    let cells = page
        .lines()
        .filter(is_rule)
        .filter_map(|row| row.rsplit('|').nth(1));
    // A dash marks a rule about something that we never do.
    let cells = cells
        .map(str::trim)
        .filter(|cell| !["Test", "–"].contains(cell));
    let cited: Vec<_> = cells.flat_map(|cell| cell.split(", ")).collect();
    let missing = cited
        .iter()
        .filter(|name| !tests.contains(name.trim_matches('`')));
    assert_eq!(missing.collect::<Vec<_>>(), [] as [&&str; 0]);
    assert!(!cited.is_empty());
}
