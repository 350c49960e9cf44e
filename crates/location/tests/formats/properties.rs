//! Properties over seeded random inputs.

use fastrand::Rng;
use geosip_location::lost::{self, FindService};
use geosip_location::mime::{Body, NewPart, add_part};
use geosip_location::pidf::{self, Location, Stamp, UsageRules};
use geosip_location::{Place, Shape, text};
use jiff::Timestamp;

use crate::fixtures::*;

fn seeds() -> impl Iterator<Item = Rng> {
    (0..400).map(Rng::with_seed)
}

fn word(rng: &mut Rng) -> String {
    (0..rng.usize(1..9))
        .map(|_| {
            rng.choice([
                'a', 'Z', '7', '<', '>', '&', '"', '\'', ';', 'ñ', '語', '🚒',
            ])
            .unwrap()
        })
        .collect()
}

fn instant(rng: &mut Rng) -> Timestamp {
    Timestamp::from_millisecond(rng.i64(100_000_000_000..5_000_000_000_000)).unwrap()
}

fn place(rng: &mut Rng) -> Place {
    let (lat, lon) = (rng.f64() * 178.0 - 89.0, rng.f64() * 358.0 - 179.0);
    let (center, altitude) = (at(lat, lon), Some(rng.f64() * 200.0 - 100.0));
    let (short, long, angle) = (rng.f64() * 1e3, 1e3 + rng.f64() * 1e6, rng.f64() * 360.0);
    let ring = (0..rng.usize(3..16))
        .map(|_| at(lat + rng.f64(), lon + rng.f64()))
        .collect();
    Place::Geodetic(match rng.u8(0..9) {
        0 => Shape::Point {
            center,
            altitude: altitude.filter(|_| rng.bool()),
        },
        1 => Shape::Polygon { ring },
        2 => Shape::Circle {
            center,
            radius: long,
        },
        3 => Shape::Ellipse {
            center,
            semi_major: long,
            semi_minor: short,
            orientation: angle,
        },
        4 => Shape::ArcBand {
            center,
            inner_radius: short,
            outer_radius: long,
            start_angle: angle,
            opening_angle: 360.0 - angle,
        },
        5 => Shape::Sphere {
            center,
            altitude,
            radius: long,
        },
        6 => Shape::Ellipsoid {
            center,
            altitude,
            semi_major: long,
            semi_minor: short,
            vertical: short / 2.0,
            orientation: angle,
        },
        7 => Shape::Prism {
            ring,
            altitude,
            height: short,
        },
        _ => {
            return address(&[
                ("A1", &word(rng)),
                ("RD", &word(rng)),
                ("{urn:example:a}b", &word(rng)),
            ])
            .into();
        }
    })
}

fn location(rng: &mut Rng) -> Location {
    let place = place(rng);
    Location {
        rules: UsageRules {
            retransmission_allowed: rng.bool(),
            retention_expiry: rng.bool().then(|| instant(rng)),
            routing_query_allowed: rng.bool().then(|| rng.bool()),
        },
        method: rng.bool().then(|| word(rng)),
        provided_by: rng.bool().then(|| word(rng)),
        timestamp: rng.bool().then(|| instant(rng)),
        confidence: (matches!(place, Place::Geodetic(_)) && rng.bool()).then(|| rng.f64() * 100.0),
        ..Location::new(place)
    }
}

#[test]
fn what_is_written_reads_back_exactly_and_without_quirks() {
    for mut rng in seeds() {
        let (entity, locations): (_, Vec<_>) = (
            word(&mut rng),
            (0..rng.usize(1..4)).map(|_| location(&mut rng)).collect(),
        );
        let written = pidf::write(&entity, &locations);
        assert_eq!(
            read(&written),
            pidf::Document {
                entity: Some(entity),
                locations,
                unreadable: vec![],
                quirks: quirks(&[])
            }
        );
    }
}

#[test]
fn a_stamp_changes_only_what_it_names() {
    for mut rng in seeds() {
        let old = location(&mut rng);
        let stamp = Stamp {
            method: rng.bool().then_some("m"),
            provided_by: rng.bool().then_some("p"),
            timestamp: rng.bool().then(|| instant(&mut rng)),
        };
        let stamped = read(
            &pidf::restamp(
                pidf::write("e", std::slice::from_ref(&old)).as_bytes(),
                stamp,
            )
            .unwrap(),
        );
        let expected = Location {
            method: stamp.method.map(String::from).or(old.method),
            provided_by: stamp.provided_by.map(String::from).or(old.provided_by),
            timestamp: stamp.timestamp.or(old.timestamp),
            ..old
        };
        assert_eq!(
            (stamped.locations, stamped.quirks),
            (vec![expected], quirks(&[]))
        );
    }
}

#[test]
fn a_cut_document_never_gives_a_location() {
    for mut rng in seeds() {
        let written = pidf::write("e", &[location(&mut rng)]);
        assert!(pidf::parse(&written.as_bytes()[..rng.usize(..written.len())]).is_err());
    }
}

#[test]
fn a_lost_query_carries_the_flattened_place() {
    for mut rng in seeds() {
        let query = FindService::new(place(&mut rng), "urn:service:sos");
        let place = match &query.place {
            Place::Geodetic(shape) => shape.flattened().into(),
            civic => civic.clone(),
        };
        assert_eq!(
            lost::read_request(query.write().as_bytes()),
            Ok(lost::Request::FindService(FindService { place, ..query }))
        );
    }
}

#[test]
fn an_added_part_is_found_and_the_old_bytes_stay_in_order() {
    let pieces: [&[u8]; 9] = [
        b"--b",
        b"--",
        b"\r\n",
        b"\n",
        b"\r",
        b"\0\xff",
        b"\r\n--b\r\n",
        b"\r\n--b--",
        b"Content-Type: a/b",
    ];
    for mut rng in seeds() {
        let mut noise = || -> Vec<u8> {
            (0..rng.usize(..12))
                .flat_map(|_| pieces[rng.usize(..pieces.len())])
                .copied()
                .collect()
        };
        let (old, content) = (noise(), noise());
        for content_type in [
            None,
            Some("application/sdp"),
            Some("multipart/mixed;boundary=b"),
        ] {
            let new = add_part(
                content_type,
                &[],
                &old,
                NewPart {
                    content_type: pidf::MEDIA_TYPE,
                    content_id: "new",
                    content: &content,
                },
            );
            let body = Body::parse(Some(&new.content_type), None, &new.body).unwrap();
            assert_eq!(body.resolve("cid:new").unwrap().content().unwrap(), content);
            let same_head = old
                .iter()
                .zip(&new.body)
                .take_while(|(one, other)| one == other)
                .count();
            let whole = old.is_empty() || new.body.windows(old.len()).any(|window| window == old);
            assert!(whole || new.body.ends_with(&old[same_head..]));
        }
    }
}

#[test]
fn dates_agree_with_jiff() {
    for mut rng in seeds() {
        let instant = instant(&mut rng);
        let offset = jiff::tz::Offset::from_seconds(rng.i32(-48..56) * 900).unwrap();
        for spelling in [
            instant.to_string(),
            instant.display_with_offset(offset).to_string(),
            instant.as_millisecond().to_string(),
        ] {
            assert_eq!(text::parse_date(&spelling), Ok(instant), "{spelling}");
        }
    }
}
