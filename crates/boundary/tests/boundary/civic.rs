//! Civic addresses.

use geosip_boundary::{Boundaries, Boundary, FindingKind, Source};
use geosip_location::CivicAddress;

use crate::support::*;

const TABLE: &str = "\
id,country,A1,A2,A3,PC,RD,STS,HNO,HNO_from,HNO_to,parity,FLR,uri
state,US,TN,,,,,,,,,,,sip:a@example.net
county,US,TN,DeKalb County,,,,,,,,,,sip:b@example.net
city,US,TN,,Mount Juliet,,,,,,,,,sip:c@example.net
zip,US,,,,01002,,,,,,,,sip:d@example.net
street,US,TN,,Mount Juliet,,N Main St,,,,,,,sip:e@example.net
odd,US,TN,,Mount Juliet,,N Main St,,,100,199,odd,,sip:f@example.net
block,US,TN,,Mount Juliet,,N Main St,,100-899,,,,,sip:g@example.net
house,US,TN,,Mount Juliet,,Main,,151,,,,,sip:h@example.net
floor,US,TN,,Mount Juliet,,Main,,151,,,,2,sip:i@example.net
hill,US,TN,,Mount Juliet,,Forest Hill,,,,,,,sip:j@example.net
north,US,TN,,Mount Juliet,,North,Street,,,,,,sip:k@example.net
muc,DE,,,München,,Große Straße,,,,,,,sip:l@example.net
";

fn address(text: &str) -> CivicAddress {
    let mut address = CivicAddress::default();
    for (name, value) in text.split(';').filter_map(|field| field.split_once('=')) {
        address.push(name, value);
    }
    address
}

pub(crate) fn matched<'a>(boundaries: &'a Boundaries, text: &str) -> &'a str {
    boundaries
        .locate_civic(&address(text), Some("urn:service:sos"), now())
        .map_or("", Boundary::id)
}

#[test]
fn the_most_specific_row_wins() {
    let table = Boundaries::from_csv(TABLE).unwrap();
    for (rest, id) in [
        ("", "city"),
        ("RD=Elm;HNO=151", "city"),
        ("PRD=N;RD=Main;STS=St", "street"),
        ("PRD=S;RD=Main;STS=St", "city"),
        ("PRD=N;RD=Main;STS=Ave", "city"),
        ("PRD=N;RD=Main;STS=St;HNO=99", "street"),
        ("PRD=N;RD=Main;STS=St;HNO=100", "block"),
        ("PRD=N;RD=Main;STS=St;HNO=199", "odd"),
        ("PRD=N;RD=Main;STS=St;HNO=899", "block"),
        ("PRD=N;RD=Main;STS=St;HNO=151", "house"),
        ("PRD=N;RD=Main;STS=St;HNO=151;FLR=2;ROOM=9", "floor"),
        ("PRD=N;RD=Main;STS=St;HNO=151;FLR=-2", "house"),
        ("PRD=N;RD=Main;STS=St;HNO=99999999999999999999", "street"),
    ] {
        assert_eq!(
            matched(
                &table,
                &format!("country=US;A1=TN;A2=DeKalb;A3=Mount Juliet;{rest}")
            ),
            id,
            "{rest}"
        );
    }
    assert_eq!(matched(&table, "country=US;A1=TN;A3=Elsewhere"), "state");
    assert_eq!(matched(&table, "country=US;A1=KY;A3=Mount Juliet"), "");
    assert_eq!(matched(&table, "A1=TN"), "");
}

#[test]
fn spelling_makes_no_difference() {
    let table = Boundaries::from_csv(TABLE).unwrap();
    for (text, id) in [
        ("COUNTRY=usa;a1= tennessee ", "state"),
        ("country=U.S.;A1=US-TN;A2=De Kalb", "county"),
        ("country=US;A1=ＴＮ;A3=MT.\u{a0} JULIET", "city"),
        ("country=US;PC=01002-1234", "zip"),
        (
            "country=US;A1=TN;A3=Mt Juliet;RD=north  main street",
            "street",
        ),
        (
            "country=US;A1=TN;A3=Mt Juliet;PRD=North;A6=Main;STS=Street;HNO=0103",
            "odd",
        ),
        (
            "country=US;A1=TN;A3=Mt Juliet;RD=N. Main St.;HNO=103B",
            "odd",
        ),
        (
            "country=US;A1=TN;A3=Mt Juliet;RD=Main Street;HNO=151 b",
            "house",
        ),
        ("country=US;A1=TN;A3=Mt Juliet;RD=Main;HNO=1-51", "city"),
        (
            "country=US;A1=TN;A3=Mt Juliet;RD=Forest Hill;STS=Rd",
            "hill",
        ),
        ("country=US;A1=TN;A3=Mt Juliet;RD=Forest Hill Road", "hill"),
        ("country=US;A1=TN;A3=Mt Juliet;RD=North St", "north"),
        ("country=US;A1=TN;A3=Mt Juliet;RD=N St", "city"),
        ("country=de;A3=MU\u{308}NCHEN;RD=GROSSE STRASSE", "muc"),
    ] {
        assert_eq!(matched(&table, text), id, "{text}");
    }
}

#[test]
fn tables_may_be_saved_in_many_ways() {
    let utf16: Vec<u8> = format!("\u{feff}{}", TABLE.replace(',', "\t"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let latin1: Vec<u8> = TABLE.chars().map(|c| c as u8).collect();
    let texts = [
        format!("\u{feff}{}", TABLE.replace('\n', "\r\n")),
        TABLE.replace('\n', "\r"),
        format!("sep=;\n{}", TABLE.replace(',', ";")),
        format!("Zones, by county\n\n{}", TABLE.replace('\n', "\n,,,\n\n")),
        TABLE
            .replace(',', " , ")
            .replace("A3", "City")
            .replace("HNO_from", "hno From"),
    ];
    for bytes in texts
        .map(String::into_bytes)
        .into_iter()
        .chain([utf16, latin1])
    {
        let table = open_file("zones.csv", &bytes).unwrap().boundaries;
        assert_eq!(table.len(), 12);
        assert_eq!(
            matched(&table, "country=DE;A3=München;RD=Große Straße"),
            "muc"
        );
        assert_eq!(
            matched(&table, "country=US;A1=TN;A3=Mt Juliet;RD=N Main St;HNO=101"),
            "odd"
        );
    }
}

#[test]
fn a_code_page_is_reported_when_guessed_and_can_be_named() {
    let bytes = b"A3,uri\nPlze\xf2,sip:a@example.net\n";
    assert_eq!(
        open_file("a.csv", bytes).unwrap().findings[0].kind,
        FindingKind::Assumed
    );
    let source = Source {
        encoding: Some("windows-1250".into()),
        ..Source::new("a.csv")
    };
    let loaded = open_files(&source, &[("a.csv", bytes)]).unwrap();
    assert_eq!(
        (
            matched(&loaded.boundaries, "A3=Plzeň"),
            loaded.findings.len()
        ),
        ("a.csv#2", 0)
    );
}

#[test]
fn unclear_rows_are_refused_by_line() {
    for (row, words) in [
        ("Main,1-9,left,sip:a@b", "parity"),
        ("Main,10-Jan,,sip:a@b", "spreadsheet"),
        ("Main, East,1,,sip:a@b", "more values"),
        ("\"Main,1,,sip:a@b\nElm,1,,sip:a@b", "never closed"),
    ] {
        assert_refused(
            open_file("a.csv", format!("RD,HNO,parity,uri\r\n\r\n{row}\r\n")),
            &["a.csv", "line 3", words],
        );
    }
    assert_refused(open_file("a.csv", "a,b\n1,2\n"), &["no header"]);
    assert_refused(open_file("a.csv", "WKT,state,uri\n"), &["ogr2ogr"]);
    let loaded = open_file("a.csv", "A1,borough,uri\nNY,Queens,sip:a@b\n").unwrap();
    assert!(
        loaded.findings[0]
            .detail
            .ends_with("not civic elements: borough")
    );
}

#[test]
fn polygons_are_civic_boundaries_only_where_their_fields_tell_them_apart() {
    let zone = |id, x: f64, state: &str| {
        with(
            with(rectangle(id, [x, 0.0, x + 1.0, 1.0]), "Country", "US"),
            "A1",
            state,
        )
    };
    let text = collection(&[
        zone("tn1", 0.0, "TN"),
        zone("tn2", 1.0, "TN"),
        zone("ky", 2.0, "KY"),
        with(zone("us", 3.0, ""), "State", "OH"),
    ]);
    let loaded = open_file("a.geojson", &text).unwrap();
    let ids = ["TN", "KY", "OH"]
        .map(|state| matched(&loaded.boundaries, &format!("country=US;A1={state}")));
    assert_eq!(ids, ["", "ky", ""]);
    assert_eq!(loaded.findings.len(), 1);
    assert_eq!(
        loaded
            .boundaries
            .get(2)
            .unwrap()
            .civic_fields()
            .collect::<Vec<_>>(),
        [("country", "US"), ("A1", "KY")]
    );

    let source = Source {
        civic: Some(false),
        ..Source::new("a.geojson")
    };
    let loaded = open_files(&source, &[("a.geojson", text.as_bytes())]).unwrap();
    assert_eq!(matched(&loaded.boundaries, "country=US;A1=KY"), "");
}

#[test]
fn services_and_dates_apply_to_addresses() {
    let table = Boundaries::from_csv(
        "id,A1,A3,ServiceURN,Expire,uri\nfire,TN,,urn:service:sos.fire,,sip:a@b\nold,TN,Erin,,2020-01-01,sip:a@b\nall,TN,,,,sip:a@b",
    )
    .unwrap();
    assert_eq!(matched(&table, "A1=TN;A3=Erin"), "all");
    assert_eq!(
        table
            .locate_civic(&address("A1=TN"), Some("urn:service:sos.fire"), now())
            .unwrap()
            .id(),
        "fire"
    );
}

#[test]
fn a_feature_that_lost_its_geometry_does_not_claim_its_state() {
    let mut broken = with(
        with(rectangle("broken", [0.0, 0.0, 1.0, 1.0]), "State", "TN"),
        "Country",
        "US",
    );
    broken["geometry"].take();
    let mut town = with(
        with(rectangle("town", [0.0, 0.0, 1.0, 1.0]), "A1", "TN"),
        "A3",
        "Erin",
    );
    town["geometry"].take();
    let loaded = open_file("a.json", collection(&[broken, town])).unwrap();
    assert_eq!(
        loaded.findings[0].to_string(),
        "ignored: broken: it has no area and no civic fields"
    );
    assert_eq!(matched(&loaded.boundaries, "country=US;A1=TN;A3=Paris"), "");
    assert_eq!(
        matched(&loaded.boundaries, "country=US;A1=TN;A3=Erin"),
        "town"
    );
}

#[test]
fn house_numbers_may_be_formatted() {
    let table =
        Boundaries::from_csv("id;RD;HNO_from;HNO_to;uri\na;Elm;100.0;1,198;sip:a@b").unwrap();
    let ids = [99, 100, 1198, 1199].map(|number| matched(&table, &format!("RD=Elm;HNO={number}")));
    assert_eq!(ids, ["", "a", "a", ""]);
}

#[test]
fn spacing_joins_only_the_streets_that_are_the_same() {
    let streets = [
        "Nash Street",
        "North Ash Street",
        "W Alton Rd",
        "Lakeview Dr",
        "Spring Hill Rd",
        "Northshore Dr",
        "St James St",
    ];
    let rows = streets.map(|street| format!("{street},{street},sip:a@example.net\n"));
    let table = Boundaries::from_csv(&format!("id,RD,uri\n{}", rows.concat())).unwrap();
    for (given, street) in [
        ("RD=Nash St", "Nash Street"),
        ("PRD=N;RD=Ash;STS=St", "North Ash Street"),
        ("RD=Walton Road", ""),
        ("RD=Lake View Drive", "Lakeview Dr"),
        ("RD=Springhill;STS=Rd", "Spring Hill Rd"),
        ("RD=North Shore;STS=Dr", "Northshore Dr"),
        ("RD=Saint James;STS=Street", "St James St"),
    ] {
        assert_eq!(matched(&table, given), street, "{given}");
    }
}

#[test]
fn a_range_is_read_or_refused_but_never_taken_for_one_house() {
    let load =
        |hno| Boundaries::from_csv(&format!("id,RD,HNO,uri\na,Elm,{hno},sip:a@example.net\n"));
    for hno in ["100 thru 198", "100—198", "100 Through 198 even"] {
        assert_eq!(matched(&load(hno).unwrap(), "RD=Elm;HNO=150"), "a", "{hno}");
    }
    for hno in ["1-99 odd only", "100+", "100 and up", "198-100", ">100"] {
        assert!(
            load(hno).unwrap_err().to_string().contains("HNO_from"),
            "{hno}"
        );
    }
    for hno in ["12B", "104-20", "12 1/2", "N6W23001", "12 bis"] {
        assert_eq!(
            matched(&load(hno).unwrap(), &format!("RD=Elm;HNO={hno}")),
            "a",
            "{hno}"
        );
    }
}
