//! The demo's calls, and what each should come to.

use std::net::SocketAddr;

use geosip_location::{CivicAddress, Place, Position, Shape};

use crate::commands::agent::{Conveyance, Invitation, pidf_of};

/// The answering point that is out of order.
pub(super) const FAILING: &str = "southfield";
const CALLER: &str = "sip:caller@example.net";
const SOS: &str = "urn:service:sos";

pub(super) struct Scene {
    pub(super) title: &'static str,
    pub(super) invitation: Invitation,
    /// The answering points that should get the call, in order.
    pub(super) visits: &'static [&'static str],
    pub(super) status: u16,
}

pub(super) fn scenes(carrier: SocketAddr) -> Vec<Scene> {
    let by_value = |place: Option<Place>| Conveyance {
        document: place.map(|place| pidf_of(CALLER, place).into_bytes()),
        routing_allowed: Some(true),
        ..Conveyance::default()
    };
    let by_reference = Conveyance {
        references: vec![format!("http://{carrier}/mobile")],
        ..by_value(None)
    };
    let withheld = Conveyance {
        routing_allowed: Some(false),
        ..by_value(point(36.16, -86.78))
    };
    let mut address = CivicAddress::default();
    let elements = [
        ("country", "US"),
        ("A1", "TN"),
        ("A3", "Exampleton"),
        ("RD", "Mill Street"),
        ("HNO", "215"),
    ];
    for (name, value) in elements {
        address.push(name, value);
    }
    let scene = |title, to: &str, conveyance, visits, status| Scene {
        title,
        invitation: Invitation {
            to: to.into(),
            from: CALLER.into(),
            text: None,
            conveyance,
            headers: Vec::new(),
        },
        visits,
        status,
    };
    let (number, taxi) = ("sip:911@proxy.example.net", "sip:taxi@proxy.example.net");
    let (downtown, border) = (point(36.16, -86.78), circle(36.16, -86.74, 1500.0));
    let (civic, south) = (Some(address.into()), point(36.09, -86.79));
    vec![
        scene("By value", SOS, by_value(downtown), &["downtown"][..], 200),
        scene("By reference", SOS, by_reference, &["northgate"], 200),
        scene(
            "Civic address",
            number,
            by_value(civic),
            &["west-hills"],
            200,
        ),
        scene(
            "Across a border",
            SOS,
            by_value(border),
            &["east-bank"],
            200,
        ),
        scene(
            "No location",
            number,
            Conveyance::default(),
            &["airfield"],
            200,
        ),
        scene(
            "Failover",
            SOS,
            by_value(south),
            &[FAILING, "default-psap"],
            200,
        ),
        scene("No permission", taxi, withheld, &[], 424),
    ]
}

/// What the carrier's location server knows.
pub(super) fn located_by_carrier(device: &str) -> Option<Place> {
    match device {
        "mobile" => circle(36.23, -86.79, 40.0),
        "desk-phone" => point(36.131, -86.678),
        _ => None,
    }
}

fn point(lat: f64, lon: f64) -> Option<Place> {
    let center = Position::new(lat, lon)?;
    Some(
        Shape::Point {
            center,
            altitude: None,
        }
        .into(),
    )
}

fn circle(lat: f64, lon: f64, radius: f64) -> Option<Place> {
    let center = Position::new(lat, lon)?;
    Some(Shape::Circle { center, radius }.into())
}
