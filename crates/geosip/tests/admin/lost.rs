//! The LoST server.

use geosip_location::lost::{self, Boundary, BoundaryForm, Expires, FindService, Mapping, Region};
use geosip_location::{CivicAddress, Place, Position};
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::rig::{ADMIN, BASE, EAST, NOWHERE, Rig, assert_has, collection, pidf_at, point, zone};

const SOS: &str = "urn:service:sos";
const XMLNS: &str = "xmlns=\"urn:ietf:params:xml:ns:lost1\"";

fn with_zones(zones: &[Value]) -> Rig {
    Rig::with_files(ADMIN, &[("zones.geojson", &collection(zones))])
}

fn ask(rig: &Rig, query: &str) -> String {
    let response = rig.post("/lost", query);
    assert_has(&response.head, &["200 ok", lost::MEDIA_TYPE]);
    response.body
}

fn find(rig: &Rig, place: Place, service: &str) -> String {
    ask(rig, &FindService::new(place, service).write())
}

fn mapping(answer: &str) -> Mapping {
    match lost::read_response(answer.as_bytes()) {
        Ok(lost::Response::Mappings(mut found)) => found.mappings.remove(0),
        other => panic!("{other:?}"),
    }
}

fn regions(mapping: &Mapping) -> &[Region] {
    match &mapping.boundary {
        Some(Boundary::Value(regions)) => regions,
        _ => &[],
    }
}

/// As the simplest client would judge it, by the shells alone.
fn is_cached_at(mapping: &Mapping, (lat, lon): (f64, f64)) -> bool {
    let crosses = |(a, b): &(&Position, &Position)| {
        (a.lat() > lat) != (b.lat() > lat)
            && lon < a.lon() + (b.lon() - a.lon()) * (lat - a.lat()) / (b.lat() - a.lat())
    };
    regions(mapping).iter().any(|region| match region {
        Region::Polygon { exterior, .. } => {
            let edges = exterior.iter().zip(exterior.iter().cycle().skip(1));
            edges.filter(crosses).count() % 2 == 1
        }
        _ => false,
    })
}

#[test]
fn a_mapping_has_its_target_number_and_lifetime() {
    let rig = Rig::start(ADMIN);
    let answer = find(&rig, point(EAST), SOS);
    let found = mapping(&answer);
    assert_eq!(
        found.uris,
        [format!("sip:east@{}", rig.psap.local_addr().unwrap())]
    );
    assert_eq!(
        (&*found.service, found.service_number.as_deref()),
        (SOS, Some("911"))
    );
    let Expires::At(end) = found.expires else {
        panic!()
    };
    assert!((240..=300).contains(&end.duration_since(Timestamp::now()).as_secs()));
    assert!(!answer.contains("warnings"));
    assert_eq!(
        mapping(&find(&rig, point(EAST), "urn:service:taxi")).source_id,
        "east"
    );
}

#[test]
fn warnings_and_errors_say_what_happened() {
    let rig = Rig::start(ADMIN);
    let substituted = find(&rig, point(EAST), "urn:service:SOS.fire");
    assert_has(
        &substituted,
        &["<serviceSubstitution", "<service>urn:service:sos<"],
    );
    // As for a call, a test URN must be asked for in `match`.
    assert_has(
        &find(&rig, point(EAST), "urn:service:test.sos"),
        &["<serviceNotImplemented"],
    );
    rig.reload("\"911\"", "\"urn:service:test\"");
    assert_has(
        &find(&rig, point(EAST), "urn:service:test.sos"),
        &["<service>urn:service:test.sos<"],
    );
    let default = find(&rig, point(NOWHERE), SOS);
    assert_has(
        &default,
        &["<defaultMappingReturned", "sip:default@", "NO-CACHE"],
    );
    assert_eq!(mapping(&default).boundary, None);
    let mut looped = FindService::new(point(EAST), SOS);
    looped.path.push("proxy.example.net".into());
    for (answer, error) in [
        (find(&rig, point(NOWHERE), "urn:service:taxi"), "<notFound"),
        (
            find(&rig, point(EAST), "urn:service:pizza"),
            "<serviceNotImplemented",
        ),
        (
            find(&rig, point(EAST), "sip:911@proxy.example.net"),
            "<serviceNotImplemented",
        ),
        (ask(&rig, &looped.write()), "<loop"),
        (ask(&rig, "<findService"), "<badRequest"),
        (
            ask(
                &rig,
                &format!("<getServiceBoundary {XMLNS} key=\"0-civic-9-{SOS}\"/>"),
            ),
            "<notFound",
        ),
    ] {
        assert_has(&answer, &["<errors", error]);
    }
}

#[test]
fn the_default_mapping_is_where_a_call_would_go() {
    let config = format!("default_location = \"default.xml\"{ADMIN}");
    let rig = Rig::with_files(&config, &[("default.xml", &pidf_at(EAST))]);
    assert_has(
        &find(&rig, point(NOWHERE), SOS),
        &["<defaultMappingReturned", "sip:east@"],
    );
}

#[test]
fn a_service_boundary_is_just_the_ground_that_its_mapping_wins() {
    let mut random = fastrand::Rng::with_seed(5222);
    let mut zones = vec![zone("state", [10.0, 50.0, 12.0, 52.0], json!({}))];
    for number in 0..12 {
        let [w, s, across, up] = [1.6, 1.6, 0.7, 0.7].map(|scale| 0.02 + scale * random.f64());
        let urn = [SOS, SOS, "urn:service:sos.fire"][number % 3];
        let corners = [10.0 + w, 50.0 + s, 10.0 + w + across, 50.0 + s + up];
        zones.push(zone(
            &format!("z{number}"),
            corners,
            json!({ "ServiceURN": urn }),
        ));
    }
    let rig = with_zones(&zones);
    for urn in [SOS, "urn:service:sos.fire"] {
        let mut anywhere = || (50.0 + 2.0 * random.f64(), 10.0 + 2.0 * random.f64());
        let places: Vec<_> = (0..150).map(|_| anywhere()).collect();
        let found: Vec<_> = places
            .iter()
            .map(|&at| mapping(&find(&rig, point(at), urn)))
            .collect();
        assert!(found.iter().any(|mapping| regions(mapping).len() > 1));
        for cached in &found {
            for (&at, right) in places.iter().zip(&found) {
                let same = cached.source_id == right.source_id;
                assert_eq!(
                    is_cached_at(cached, at),
                    same,
                    "{} at {at:?}",
                    cached.source_id
                );
            }
        }
    }
}

#[test]
fn a_reference_gives_the_boundary_until_that_changes() {
    let rig = Rig::start(ADMIN);
    let mut query = FindService::new(point(EAST), SOS);
    query.boundary = BoundaryForm::Reference;
    let Some(Boundary::Reference { key, .. }) = mapping(&ask(&rig, &query.write())).boundary else {
        panic!("no reference");
    };
    let get = format!("<getServiceBoundary {XMLNS} key=\"{key}\"/>");
    rig.reload("", "");
    assert_has(
        &ask(&rig, &get),
        &["<getServiceBoundaryResponse", "geodetic-2d", "51 12"],
    );
    let moved = [("west", 10.0), ("east", 11.1)]
        .map(|(id, w)| zone(id, [w, 50.0, w + 1.0, 51.0], json!({})));
    std::fs::write(rig.folder.path().join("zones.geojson"), collection(&moved)).unwrap();
    rig.reload("", "");
    assert_has(&ask(&rig, &get), &["<notFound"]);
}

#[test]
fn a_mapping_ends_when_its_boundary_does_or_a_rival_begins() {
    let soon = Timestamp::from_second(Timestamp::now().as_second()).unwrap()
        + SignedDuration::from_mins(3);
    let (large, small) = ([11.0, 50.0, 12.0, 51.0], [11.1, 50.1, 11.2, 50.2]);
    for zones in [
        vec![zone("east", large, json!({ "Expire": soon.to_string() }))],
        vec![
            zone("east", large, json!({})),
            zone("new", small, json!({ "Effective": soon.to_string() })),
        ],
    ] {
        let found = mapping(&find(&with_zones(&zones), point(EAST), SOS));
        assert_eq!(found.expires, Expires::At(soon));
    }
}

#[test]
fn a_civic_boundary_is_given_only_where_no_other_takes_part_of_it() {
    let table = "id,country,A1,A3,RD,HNO_from,HNO_to,uri\n\
        plain,US,TN,Plainville,,,,sip:a@PSAP\n\
        split,US,TN,Splitton,,,,sip:b@PSAP\n\
        street,US,TN,Splitton,Mill St,,,sip:c@PSAP\n\
        ranged,US,TN,Rangeley,,,,sip:d@PSAP\n\
        range,US,TN,Rangeley,Oak St,1,99,sip:e@PSAP\n";
    let config = format!("{BASE}{ADMIN}").replace("zones.geojson", "towns.csv");
    let rig = Rig::launch(&config, &[("towns.csv", table)]);
    for (town, road, id, fields) in [
        ("Plainville", "Mill St", "plain", Some(3)),
        ("Splitton", "Oak St", "split", None),
        ("Splitton", "Mill St", "street", Some(4)),
        ("Rangeley", "Mill St", "ranged", None),
        ("Rangeley", "Oak St", "range", None),
    ] {
        let mut address = CivicAddress::default();
        for (name, value) in [
            ("country", "US"),
            ("A1", "TN"),
            ("A3", town),
            ("RD", road),
            ("HNO", "7"),
        ] {
            address.push(name, value);
        }
        let found = mapping(&find(&rig, Place::Civic(address), SOS));
        let given = regions(&found).first().map(|region| match region {
            Region::Civic(address) => address.fields().count(),
            other => panic!("{other:?}"),
        });
        assert_eq!((&*found.source_id, given), (id, fields));
    }
}

#[test]
fn services_are_listed_level_by_level_and_by_place() {
    let rig = with_zones(&[
        zone("all", [10.0, 50.0, 12.0, 51.0], json!({})),
        zone(
            "fire",
            [11.0, 50.0, 12.0, 51.0],
            json!({ "ServiceURN": "urn:service:sos.fire" }),
        ),
        zone(
            "police",
            [10.0, 50.0, 11.0, 51.0],
            json!({ "ServiceURN": "urn:service:sos.police" }),
        ),
    ]);
    let list = |service: &str| {
        ask(
            &rig,
            &format!("<listServices {XMLNS}>{service}</listServices>"),
        )
    };
    let under_sos = format!("<service>{SOS}</service>");
    assert_has(&list(""), &[">urn:service:sos urn:service:taxi<"]);
    assert_has(
        &list(&under_sos),
        &[">urn:service:sos.fire urn:service:sos.police<"],
    );
    assert_has(
        &list("<service>urn:service:pizza</service>"),
        &["<serviceNotImplemented"],
    );
    let at = |place, service: &str| {
        let query = FindService::new(point(place), SOS)
            .write()
            .replace(&under_sos, service);
        ask(
            &rig,
            &query.replace("findService", "listServicesByLocation"),
        )
    };
    assert_has(
        &at(EAST, &under_sos),
        &["ByLocationResponse", ">urn:service:sos.fire<"],
    );
    assert_has(&at(EAST, ""), &[">urn:service:sos urn:service:taxi<"]);
    assert_has(&at(NOWHERE, ""), &[">urn:service:sos<"]);
}
