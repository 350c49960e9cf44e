//! The names that people give civic columns and properties.

use geosip_boundary::{Boundaries, Source};
use serde_json::{Value, json};

use crate::civic::matched;
use crate::support::*;

const ERIN: &str = "country=US;A1=TN;A3=Erin;RD=Main;STS=St";

fn houses(table: &Boundaries) -> [&str; 3] {
    [99, 101, 102].map(|number| matched(table, &format!("{ERIN};HNO={number}")))
}

#[test]
fn a_range_may_be_headed_in_many_ways() {
    for heads in [
        "from_hno,to_hno,side",
        "HNO_first,HNO_last,HNO parity",
        "FromAddr,ToAddr,Odd/Even",
        "Low Range,High Range,Parity",
        "house_number_min,house_number_max,parity",
        "civic_HNO_lo,civic_HNO_hi,civic_parity",
        "start,end,parity",
    ] {
        let text =
            format!("id,RD,{heads},target\na,Main,1,99,*,sip:a@b\nb,Main,100,199,odd,sip:b@b");
        let loaded = open_file("a.csv", text).unwrap();
        assert_eq!(
            (houses(&loaded.boundaries), loaded.findings.len()),
            (["a", "b", ""], 0),
            "{heads}"
        );
    }
}

#[test]
fn a_range_may_end_in_its_parity_but_not_be_a_list() {
    let text = "id,RD,HNO_range,uri\na,Main,101-199 odd,sip:a@b\nb,Main,100 - 198 (Even),sip:b@b";
    assert_eq!(houses(&Boundaries::from_csv(text).unwrap()), ["", "a", "b"]);
    assert_refused(
        open_file("a.csv", "RD,HNO,uri\nMain,\"1, 3, 5\",sip:a@b"),
        &["line 2", "own row"],
    );
}

#[test]
fn a_table_may_use_the_address_fields_of_nena() {
    let text = "id,State,Inc_Muni,St_Name,St_PosTyp,Add_Number,ServiceURI\na,TN,Erin,Main,Street,101,sip:a@b";
    assert_eq!(houses(&Boundaries::from_csv(text).unwrap()), ["", "a", ""]);
}

#[test]
fn a_row_of_stars_matches_any_address_and_an_empty_one_none() {
    let table = Boundaries::from_csv(
        "id,country,A1,uri\nblank,,,sip:a@b\nky,US,KY,sip:b@b\nrest,*,*,sip:c@b",
    )
    .unwrap();
    assert_eq!(
        [ERIN, "country=US;A1=KY"].map(|text| matched(&table, text)),
        ["rest", "ky"]
    );
}

fn zone(mut properties: Value, has_area: bool) -> String {
    let mut feature = rectangle("zone", [0.0, 0.0, 1.0, 1.0]);
    feature["properties"]
        .as_object_mut()
        .unwrap()
        .append(properties.as_object_mut().unwrap());
    if !has_area {
        feature["geometry"].take();
    }
    collection(&[feature])
}

#[test]
fn properties_may_be_nested_or_marked() {
    for properties in [
        json!({"civic": {"country": "US", "city": "Erin", "RD": "Main", "from": 100, "to": 101}, "County": "Not this"}),
        json!({"civicAddress": {"A3": "Erin", "HNO": 101}}),
        json!({"civic_A3": "Erin", "ca:HNO": "100-101"}),
    ] {
        for has_area in [true, false] {
            let zones = Boundaries::from_geojson(&zone(properties.clone(), has_area)).unwrap();
            assert_eq!(houses(&zones), ["", "zone", ""], "{properties}");
        }
    }
    let listed = zone(json!({"civic": {"A3": ["Erin", "Dover"]}}), true);
    assert_refused(
        open_file("a.json", listed),
        &["civic.A3 is not a single value"],
    );
}

#[test]
fn common_names_count_where_a_feature_can_mean_nothing_else() {
    let route = |has_area, civic| {
        let text = zone(json!({"state": "TN", "city": "Erin"}), has_area);
        let source = Source {
            civic,
            ..Source::new("a.json")
        };
        let loaded = open_files(&source, &[("a.json", text.as_bytes())]).unwrap();
        matched(&loaded.boundaries, ERIN).to_owned()
    };
    assert_eq!(
        [
            route(false, None),
            route(true, Some(true)),
            route(true, None)
        ],
        ["zone", "zone", ""]
    );
}

#[test]
fn a_psap_layer_serves_sos_under_each_of_its_names() {
    for (urn, serves) in [
        ("urn:emergency:service:responder.psap", true),
        ("urn:nena:service:sos.psap", true),
        ("urn:emergency:service:responder.fire", false),
    ] {
        let zones = Boundaries::from_geojson(&zone(json!({"ServiceURN": urn}), true)).unwrap();
        assert_eq!(
            (
                zones.serves("urn:service:sos"),
                found(&zones, &point(0.5, 0.5)) == "zone"
            ),
            (serves, serves)
        );
    }
}
