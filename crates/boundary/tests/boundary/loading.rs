//! Sources, GeoJSON, targets and coordinate reference systems.

use std::path::Path;

use geosip_boundary::{FindingKind, LoadError, Loaded, Source};
use serde_json::{Value, json};

use crate::support::*;

const SIDES: [f64; 4] = [-96.0, 33.0, -95.0, 34.0];

fn with_properties(all: &[Value]) -> String {
    let feature = |properties: &Value| json!({"type": "Feature", "properties": properties, "geometry": rectangle("", SIDES)["geometry"]});
    collection(&all.iter().map(feature).collect::<Vec<_>>())
}

fn configured(mut table: Value, text: &str, targets: &str) -> Result<Loaded, LoadError> {
    table["file"] = "a.geojson".into();
    open_files(
        &serde_json::from_value(table).unwrap(),
        &[
            ("a.geojson", text.as_bytes()),
            ("uris.csv", targets.as_bytes()),
        ],
    )
}

fn uris(loaded: &Loaded) -> Vec<String> {
    loaded
        .boundaries
        .iter()
        .map(|boundary| boundary.uris().join(" "))
        .collect()
}

fn kinds(loaded: &Loaded) -> Vec<FindingKind> {
    loaded.findings.iter().map(|finding| finding.kind).collect()
}

#[test]
fn a_source_is_a_path_or_a_table_without_unknown_keys() {
    let sources: Vec<Source> =
        serde_json::from_value(json!(["a.zip", {"file": "b.gpkg", "layer": "x"}])).unwrap();
    assert_eq!(
        sources,
        [
            Source::new("a.zip"),
            Source {
                layer: Some("x".into()),
                ..Source::new("b.gpkg")
            }
        ]
    );
    let error = serde_json::from_value::<Source>(json!({"file": "a", "id_feld": "x"}))
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("id_feld") && error.contains("id_field"),
        "{error}"
    );
}

#[test]
fn nena_fields_come_in_any_case_and_cut_short() {
    let text = with_properties(&[json!({
        "es_nguid": "psap-1", "DSPLAYNAME": " Erin\u{a0}\n911\u{200b} ", "serviceuri": "<sip:a@example.net>", "ServiceUrn": "urn:nena:service:sos.psap",
        "SERVICENUM": 911.0, "Effective": 1_600_000_000_000_i64, "Expiration": "1899-12-30",
    })]);
    let loaded = open_file("a.json", text).unwrap();
    let boundary = loaded.boundaries.get(0).unwrap();
    assert_eq!(
        (boundary.id(), boundary.name(), boundary.service_number()),
        ("psap-1", Some("Erin 911"), Some("911"))
    );
    assert_eq!(
        (boundary.service(), boundary.uris()[0].as_str()),
        (Some("urn:service:sos"), "sip:a@example.net")
    );
    assert_eq!(
        (
            boundary.effective().unwrap().as_second(),
            boundary.expires()
        ),
        (1_600_000_000, None)
    );

    let text = with_properties(&[json!({"DISPATCH_C": "x", "uri": "sip:a@b"})]);
    let loaded = configured(json!({"id_field": "dispatch_centre"}), &text, "").unwrap();
    assert_eq!(loaded.boundaries.get(0).unwrap().id(), "x");
}

#[test]
fn a_boundary_may_have_several_uris() {
    let text = with_properties(&[
        json!({"uri": ["sip:a@x", "sip:b@x", "sip:a@x"]}),
        json!({"uri": "sip:a@x;transport=tcp;sip:b,c@x, <sip:d@x>"}),
        json!({"URI2": "sip:b@x", "uri": "sip:a@x"}),
    ]);
    assert_eq!(
        uris(&open_file("a.json", text).unwrap()),
        [
            "sip:a@x sip:b@x",
            "sip:a@x;transport=tcp sip:b,c@x sip:d@x",
            "sip:a@x sip:b@x"
        ]
    );
}

#[test]
fn a_boundary_with_no_usable_uri_is_reported_and_gets_no_call() {
    let text = with_properties(&[
        json!({"id": null}),
        json!({"id": "b", "uri": "sip:Erin 911@x"}),
        json!({"id": "c", "uri": "sip:c@x"}),
    ]);
    let loaded = open_file("a.json", text).unwrap();
    assert_eq!(
        kinds(&loaded),
        [FindingKind::MissingUri, FindingKind::BadUri]
    );
    assert_eq!(
        (
            loaded.findings[0].ids[0].as_str(),
            loaded.findings[0].position
        ),
        ("a.json#1", Some([-95.5, 33.5]))
    );
    assert_eq!(found(&loaded.boundaries, &point(-95.5, 33.5)), "c");
}

#[test]
fn targets_come_from_the_table_then_the_template() {
    let text = with_properties(&[
        json!({"FIPS": "01001", "st": "al"}),
        json!({"FIPS": "a b@c", "st": "tn", "uri": "sip:own@x"}),
        json!({"FIPS": null}),
    ]);
    let source = json!({"id_field": "fips", "uri_template": "sip:{id}@{st}.example.net", "targets": "uris.csv"});
    for table in [
        "fips,name,uri\n01001,x,sip:a@x\n01001,x,sip:b@x\n7,y,sip:c@x\n",
        "Targets\r\n\r\nURI;uri2;County\r\nsip:a@x;sip:b@x;1001\r\n;;\r\nsip:c@x;;7\r\n",
        "01001\tsip:a@x\tsip:b@x\n7\tsip:c@x\n",
    ] {
        let loaded = configured(source.clone(), &text, table).unwrap();
        assert_eq!(
            uris(&loaded),
            ["sip:a@x sip:b@x", "sip:a%20b%40c@tn.example.net", ""]
        );
        assert_eq!(
            kinds(&loaded),
            [FindingKind::MissingUri, FindingKind::Ignored]
        );
    }
}

#[test]
fn mistakes_in_the_configuration_name_their_mend() {
    let text = with_properties(&[json!({"PSAP": "x"})]);
    assert_refused(
        configured(json!({}), &text, ""),
        &["a.geojson", "uri_template", "PSAP"],
    );
    assert_refused(
        configured(json!({"id_field": "PASP"}), &text, ""),
        &["id_field", "PASP", "PSAP"],
    );
    assert_refused(
        configured(json!({"uri_template": "sip:{county}@x"}), &text, ""),
        &["county", "PSAP"],
    );
    assert_refused(
        configured(json!({"uri_template": "sip:{id@x"}), &text, ""),
        &["brace"],
    );
    assert_refused(
        configured(json!({"targets": "uris.csv"}), &text, "a,b\n"),
        &["uris.csv", "no column of URIs"],
    );
    assert_refused(
        configured(json!({"targets": "uris.csv"}), &text, "id,uri\ny,sip:a@x\n"),
        &["none of its features", "id_field"],
    );
    assert_refused(
        open_files(&Source::new("gone.zip"), &[]),
        &["gone.zip", "no such file"],
    );
}

#[test]
fn geojson_may_be_saved_in_many_ways() {
    // Longer than one chunk of the reader, with characters that straddle chunks.
    let name = "é".repeat(70_000);
    let feature = with(rectangle("a", SIDES), "name", name.as_str());
    let text = collection(std::slice::from_ref(&feature));
    let mut collected = feature.clone();
    collected["geometry"] = json!({"type": "GeometryCollection", "geometries": [{"type": "Point", "coordinates": [0, 0]}, feature["geometry"]]});
    for bytes in [
        format!("\u{feff}{text}\r\n").into_bytes(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|c| c as u8).collect(),
        text.replace("33.0]", "33.0,12.5,null]").into_bytes(),
        feature.to_string().into_bytes(),
        collection(&[collected]).into_bytes(),
    ] {
        let set = open_file("a.txt", bytes).unwrap().boundaries;
        assert_eq!(found(&set, &point(-95.5, 33.5)), "a");
        assert!(set.get(0).unwrap().name() == Some(&name));
    }
}

#[test]
fn files_that_cannot_serve_are_refused_with_the_cause() {
    let good = collection(&[rectangle("a", SIDES)]);
    let dated = collection(&[with(rectangle("a", SIDES), "Expire", "03/04/2031")]);
    for (text, words) in [
        (&good[..40], &["cut short", "line 1"][..]),
        (&dated, &["feature 1", "03/04/2031", "YYYY-MM-DD"]),
        (&collection(&[]), &["no polygons"]),
        (&good.replace("33.0", "\"x\""), &["not valid GeoJSON"]),
        (
            &good.replacen('{', r#"{"properties":{"exceededTransferLimit":true},"#, 1),
            &["only part"],
        ),
        (
            r#"{"features":[{"attributes":{},"geometry":{"rings":[]}}]}"#,
            &["Esri JSON", "ogr2ogr"],
        ),
        (&"[".repeat(100_000), &["recursion limit"]),
    ] {
        assert_refused(open_file("a.geojson", text), words);
    }
    assert_refused(open_file("a.kml", "<kml/>"), &["ogr2ogr"]);
    let folder = tempfile::Builder::new().suffix(".gdb").tempdir().unwrap();
    assert_refused(
        open(&Source::new(folder.path())),
        &["geodatabase", "ogr2ogr -f GPKG"],
    );
}

#[test]
fn swapped_and_projected_coordinates_are_refused() {
    for (sides, word) in [
        ([33.0, -96.0, 34.0, -95.0], "swapped"),
        ([39.0, -83.0, 40.0, -82.0], "swapped"),
        ([17e5, 6e5, 18e5, 7e5], "projected"),
    ] {
        assert_refused(
            open_file("a.json", collection(&[rectangle("a", sides)])),
            &[word, "ogr2ogr"],
        );
    }
    let antarctic = configured(
        json!({"crs": "EPSG:4326"}),
        &collection(&[rectangle("a", [39.0, -83.0, 40.0, -82.0])]),
        "",
    );
    assert_eq!(
        found(&antarctic.unwrap().boundaries, &point(39.5, -82.5)),
        "a"
    );
    assert_refused(
        configured(
            json!({"crs": "EPSG:2274"}),
            &collection(&[rectangle("a", SIDES)]),
            "",
        ),
        &["plainly degrees"],
    );
}

#[test]
fn a_crs_member_counts_wherever_it_stands() {
    // By definition, this zone's origin at 86°W 34°20′N is 1,968,500 US feet east.
    let features = json!([rectangle("a", [1_968_499.0, -1.0, 1_968_501.0, 1.0])]);
    let crs = json!({"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2274"}});
    for text in [
        format!(r#"{{"crs":{crs},"features":{features}}}"#),
        format!(r#"{{"features":{features},"crs":{crs}}}"#),
    ] {
        assert_eq!(
            found(
                &open_file("a.json", text).unwrap().boundaries,
                &point(-86.0, 34.0 + 1.0 / 3.0)
            ),
            "a"
        );
    }
}

#[test]
fn a_datum_that_we_cannot_shift_is_refused() {
    let text = collection(&[rectangle("a", SIDES)]);
    let greek = r#"GEOGCS["GCS_GGRS_1987",DATUM["D_GGRS_1987",SPHEROID["GRS_1980",6378137.0,298.257222101]],UNIT["Degree",0.0174532925199433]]"#;
    for crs in ["EPSG:4267", "EPSG:26714", greek] {
        assert_refused(
            configured(json!({"crs": crs}), &text, ""),
            &["datum", "ogr2ogr"],
        );
    }
    assert_refused(
        configured(json!({"crs": "EPSG:1"}), &text, ""),
        &["not a known EPSG code"],
    );
    for crs in ["EPSG:4269", "urn:ogc:def:crs:OGC:1.3:CRS84", "EPSG:6318"] {
        assert_eq!(
            found(
                &configured(json!({"crs": crs}), &text, "")
                    .unwrap()
                    .boundaries,
                &point(-96.0, 33.0)
            ),
            "a"
        );
    }
}

#[test]
fn invalid_rings_are_repaired_and_reported() {
    let (shell, far) = (ring([0.0, 0.0, 2.0, 2.0]), ring([3.0, 0.0, 4.0, 1.0]));
    for (rings, word, inside, outside) in [
        (
            json!([[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]]),
            "crossed",
            [1.9, 1.0],
            [1.0, 1.9],
        ),
        (
            json!([[[0, 0], [2, 0], [2, 2]]]),
            "not closed",
            [1.9, 1.0],
            [1.0, 1.9],
        ),
        (
            json!([shell, far]),
            "outside its shell",
            [3.5, 0.5],
            [2.5, 0.5],
        ),
        (
            json!([shell, ring([1.0, 0.5, 3.0, 1.5])]),
            "crossed",
            [0.5, 1.0],
            [2.5, 1.0],
        ),
        (
            json!([[shell], [shell]]),
            "overlapped",
            [1.0, 1.0],
            [2.5, 1.0],
        ),
        (
            json!([shell, [[1, 1], [1, 1]]]),
            "three corners",
            [1.0, 1.0],
            [2.5, 1.0],
        ),
        (
            json!([ring([179.0, 50.0, -179.0, 51.0])]),
            "antimeridian",
            [-179.5, 50.5],
            [0.0, 50.5],
        ),
        (
            json!([ring([179.0, 50.0, 181.0, 51.0])]),
            "antimeridian",
            [-179.5, 50.5],
            [0.0, 50.5],
        ),
    ] {
        let loaded = open_file("a.json", collection(&[feature("a", rings.clone())])).unwrap();
        assert_eq!(kinds(&loaded), [FindingKind::Repaired], "{rings}");
        assert!(
            loaded.findings[0].detail.contains(word),
            "{rings}: {}",
            loaded.findings[0]
        );
        let ids = [inside, outside].map(|[lon, lat]| found(&loaded.boundaries, &point(lon, lat)));
        assert_eq!(ids, ["a", ""], "{rings}");
    }
}

#[test]
fn valid_rings_are_left_alone() {
    let shell = ring([0.0, 0.0, 2.0, 2.0]);
    for rings in [
        json!([ring([2.0, 0.0, 0.0, 2.0])]),
        json!([shell, [[0, 1], [1, 1], [1, 1.5], [0, 1]]]),
        json!([ring([-179.0, -80.0, 179.0, 80.0])]),
    ] {
        let loaded = open_file("a.json", collection(&[feature("a", rings)])).unwrap();
        assert_eq!(
            (kinds(&loaded), found(&loaded.boundaries, &point(1.5, 0.5))),
            (Vec::new(), "a")
        );
    }
}

#[test]
fn several_files_load_together_with_progress() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("a.json"),
        collection(&[rectangle("a", SIDES)]),
    )
    .unwrap();
    std::fs::write(folder.path().join("b.csv"), "A1,uri\nTN,sip:b@x\n").unwrap();
    let mut steps = Vec::new();
    let sources = ["a.json", "b.csv"].map(|name| Source::new(Path::new(name)));
    let loaded = geosip_boundary::load(&sources, folder.path(), &|_| Ok(()), &mut |step| {
        steps.push(format!("{} {}", step.stage, step.percent))
    });
    assert_eq!(uris(&loaded.unwrap()), ["sip:a@example.net", "sip:b@x"]);
    assert_eq!(steps, ["reading a.json 100", "reading b.csv 100"]);
}

#[test]
fn web_mercator_is_spherical_although_its_wkt_names_the_ellipsoid() {
    let wkt = r#"PROJCS["WGS 84 / Pseudo-Mercator",GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],
        UNIT["degree",0.0174532925199433]],PROJECTION["Mercator_1SP"],PARAMETER["central_meridian",0],UNIT["metre",1]]"#;
    // On the sphere, 45°N is at a·ln(1 + √2).
    let y = 6_378_137.0 * (1.0 + 2_f64.sqrt()).ln();
    let text = collection(&[rectangle("a", [-1.0, y - 1.0, 1.0, y + 1.0])]);
    for crs in [wkt, "EPSG:3857", "ESRI:102100"] {
        assert_eq!(
            found(
                &configured(json!({"crs": crs}), &text, "")
                    .unwrap()
                    .boundaries,
                &point(0.0, 45.0)
            ),
            "a"
        );
    }
}

#[test]
fn a_targets_table_is_never_misread_in_silence() {
    let source = json!({"targets": "uris.csv"});
    let one = with_properties(&[json!({"id": "1"})]);
    for (table, expected, findings) in [
        ("id,uri2,uri\n1,sip:b@x,sip:a@x\n", "sip:a@x sip:b@x", 0),
        ("id,Primary,Backup\n1,,sip:b@x\n", "sip:b@x", 0),
        (
            "id,uri,backup,priority,note\n1,sip:a@x,sip:b@x,2,x\n",
            "sip:a@x",
            2,
        ),
    ] {
        let loaded = configured(source.clone(), &one, table).unwrap();
        assert_eq!(uris(&loaded), [expected]);
        assert_eq!(kinds(&loaded), vec![FindingKind::Ignored; findings]);
    }
    let two = with_properties(&[json!({"id": "1"}), json!({"id": "01"})]);
    assert_refused(configured(source, &two, "id,uri\n1,sip:a@x\n"), &["\"01\""]);
}

#[test]
fn a_misspelt_service_and_a_shift_from_our_table_are_reported() {
    for (urn, findings) in [
        ("urn:service:sos.pasp", 1),
        ("urn:service:sos.ecall.manual", 0),
    ] {
        let text = with_properties(&[json!({"uri": "sip:a@x", "ServiceURN": urn})]);
        let loaded = configured(json!({}), &text, "").unwrap();
        assert_eq!(kinds(&loaded), vec![FindingKind::Assumed; findings]);
    }
    let in_crs = |name: &str| {
        let features = [rectangle("a", [2.0, 48.0, 3.0, 49.0])];
        let crs = json!({"type": "name", "properties": {"name": name}});
        open_file(
            "a.json",
            json!({"crs": crs, "features": features}).to_string(),
        )
    };
    assert_eq!(kinds(&in_crs("EPSG:4230").unwrap()), [FindingKind::Assumed]);
    assert_refused(in_crs("EPSG:4807"), &["Greenwich", "ogr2ogr"]);
}
