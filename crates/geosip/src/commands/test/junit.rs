//! Results in the JUnit XML that CI servers read.

use super::{Status, Suite};

pub(super) fn write(suites: &[Suite]) -> String {
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    xml += &format!("<testsuites name=\"geosip\" {}>\n", counts(suites));
    for suite in suites {
        let (file, counts) = (escaped(&suite.name), counts(std::slice::from_ref(suite)));
        xml += &format!("  <testsuite name=\"{file}\" {counts}>\n");
        for result in &suite.results {
            xml += &format!(
                "    <testcase classname=\"{file}\" name=\"{}\"",
                escaped(&result.name)
            );
            let (element, message) = match &result.status {
                Status::Passed => {
                    xml += "/>\n";
                    continue;
                }
                Status::Failed(message) => ("failure", message),
                Status::Unreadable(message) => ("error", message),
            };
            xml += &format!(
                "><{element} message=\"{}\"/></testcase>\n",
                escaped(message)
            );
        }
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

fn counts(suites: &[Suite]) -> String {
    let all = || suites.iter().flat_map(|suite| &suite.results);
    let failures = all()
        .filter(|r| matches!(r.status, Status::Failed(_)))
        .count();
    let errors = all()
        .filter(|r| matches!(r.status, Status::Unreadable(_)))
        .count();
    format!(
        "tests=\"{}\" failures=\"{failures}\" errors=\"{errors}\"",
        all().count()
    )
}

fn escaped(text: &str) -> String {
    let unwritable = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let text = text.replace(unwritable, " ").replace('&', "&amp;");
    text.replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}
