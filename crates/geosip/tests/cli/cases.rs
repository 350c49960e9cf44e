//! `geosip test`.

use crate::support::{assert_has, checkout, geosip, output};

/// What is printed for a table, and the JUnit report.
#[track_caller]
fn check(table: impl AsRef<[u8]>, code: i32) -> (String, String) {
    let folder = tempfile::tempdir().unwrap();
    let (cases, junit) = (
        folder.path().join("cases.csv"),
        folder.path().join("junit.xml"),
    );
    std::fs::write(&cases, table).unwrap();
    let text = output(
        geosip("test --config config/geosip.toml --junit").args([&junit, &cases]),
        code,
    );
    (text, std::fs::read_to_string(junit).unwrap())
}

#[test]
fn the_example_cases_pass() {
    let text = output(
        &mut geosip("test --config config/geosip.toml config/cases.csv"),
        0,
    );
    assert_eq!(text, "11 passed, 0 failed\n");
}

#[test]
fn a_failure_says_what_came_instead() {
    let (text, junit) = check(
        "name,service,lat,lon,expected\n\
         good,,36.16,-86.78,downtown\n\n\
         \"<b> & \"\"c\"\"\",,36.16,-86.78,northgate\n\
         outside,,35.5,-86.78,downtown\n\
         served,taxi,36.16,-86.78,424\n\
         typo,,36.16,west,downtown\n\
         blank,,36.16,-86.78,\n",
        1,
    );
    assert_has(
        &text,
        &[
            "line 4 (<b> & \"c\"): expected northgate, but got sip:downtown@127.0.0.1:5080",
            "(default_location: it lies in no boundary)",
            "expected 424, but got sip:taxi-downtown@",
            "line 7 (typo): lon: \"west\"",
            "line 8 (blank): it expects nothing",
            "1 passed, 5 failed",
        ],
    );
    assert_has(
        &junit,
        &[
            "tests=\"6\" failures=\"3\" errors=\"2\"",
            "name=\"line 4 (&lt;b&gt; &amp; &quot;c&quot;)\"><failure message=\"expected northgate",
        ],
    );
}

#[test]
fn an_empty_id_means_no_boundary() {
    let (text, _) = check("lat,lon,expected_id\n35.5,-86.78,\n36.16,-86.78,\n", 1);
    assert_has(
        &text,
        &[
            "line 3: expected a location in no boundary",
            "1 passed, 1 failed",
        ],
    );
}

#[test]
fn a_table_may_be_saved_in_any_way() {
    let semicolons = "Cases, by district\r\n;;\r\nLatitude;Longitude;Radius (m);Expected\r\n\
                      36,16;−86,74;1500;east-bank\r\n;;;\r\n# more\r\n36,16 ; -86,78;;downtown\r\n";
    let tabs = "\u{feff}State\tCity\tCountry\tStreet\tExpected\rTennessee\tExampleton\tUS\t\texampleton\r\
                TN\tExampleton\tUS\tHangar Road\thangar-road";
    let utf16: Vec<_> = tabs.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for table in [semicolons.as_bytes(), tabs.as_bytes(), &utf16] {
        assert_eq!(check(table, 0).0, "2 passed, 0 failed\n");
    }
}

#[test]
fn a_table_that_checks_nothing_or_is_ambiguous_fails() {
    let tables = [
        ("", "no header was found"),
        ("lat,lon\n36.16,-86.78\n", "no header was found"),
        ("lat,lon,expected\n,,\n", "it has no cases"),
        (
            "lat,latitude,expected\n1,2,x\n",
            "repeats an earlier column",
        ),
        (
            "lat,lon,expected\n36,16,-86,78,downtown\n",
            "more values than the header has columns",
        ),
        (
            "lat,lon,expected\n1,2,\"x\n36.16,-86.78,downtown\n",
            "a quote is never closed",
        ),
        (
            "lat,lon,radius,expected\n36.16,-86.78,\"1,500\",downtown\n",
            "ambiguous",
        ),
        (
            "lat,lon,expected\nNaN,-86.78,default_location\n",
            "within ±90",
        ),
        ("file,expected\nmissing.sip,424\n", "missing.sip"),
    ];
    for (table, cause) in tables {
        let (text, junit) = check(table, 1);
        assert_has(&text, &[cause]);
        assert_has(&junit, &["errors=\"1\""]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_county_points_pass_as_they_are() {
    let (folder, geo) = (
        tempfile::tempdir().unwrap(),
        checkout().join("../shared/geo"),
    );
    let (config, counties) = (
        folder.path().join("geosip.toml"),
        geo.join("us-counties.geojson"),
    );
    let text = format!(
        "[server]\nhostname = 'proxy.example.net'\nlisten = ['udp:127.0.0.1:0']\n\
         [[service]]\nname = 'county'\nmatch = ['311']\n\
         boundaries = [{{ file = {counties:?}, uri_template = 'sip:{{id}}@127.0.0.1' }}]\n"
    );
    std::fs::write(&config, text).unwrap();
    let text = output(
        geosip("test --config").args([config, geo.join("points-us-counties.csv")]),
        0,
    );
    assert_has(&text, &["5000 passed, 0 failed"]);
}
