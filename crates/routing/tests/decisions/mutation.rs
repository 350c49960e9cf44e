//! What must hold for any location headers at all.

use geosip_routing::{Action, Answer, Failure, Mapping, Permission, Query};
use geosip_sip::{Message, Name};

use crate::world::*;

const PIECES: &[&str] = &[
    "<cid:here@ua.example.org>",
    "<https://lis.example.org/a>",
    "cid:a@b",
    "sip:a@b",
    "<",
    ">",
    "\"",
    "\\",
    ",",
    ",",
    ";",
    "=",
    " ",
    "é",
    "\r\n ",
    "\r\nGeolocation: ",
    "\r\nLocation: ",
    "\r\nGeolocation-Routing: yes\r\nGeolocation: ",
    ";loc-src=a.example",
    ";loc-src=1",
    "loc-src",
    ";inserted-by=",
    "used-for-routing",
    "routing-allowed=yes",
    "routing-allowed=no",
];

#[test]
fn no_header_stops_an_emergency_call_or_breaks_the_message() {
    let lost = "lost = 'http://ecrf.example.net'";
    let rule = "[[insert]]\nfrom = ['0.0.0.0/0']\nservices = ['sos', 'taxi']\nwhen = 'always'\nuri = 'https://lis.example.net/x'";
    let routers = [
        plain(),
        router(
            &format!("{lost}\nprofile = 'i3'\ndefault_location = 'd'"),
            &format!("{lost}\ndrop_location_to_untrusted = true\n{rule}"),
        ),
    ];
    let mut random = fastrand::Rng::with_seed(6442);
    for _ in 0..3000 {
        let header: String = (0..random.usize(..12))
            .map(|_| PIECES[random.usize(..PIECES.len())])
            .collect();
        let uri = [SOS, TAXI][random.usize(..2)];
        let request = invite(uri, &[&format!("Geolocation: {header}")])
            .at([WEST, NOWHERE][random.usize(..2)]);
        let request = Request {
            trusted: random.bool(),
            ..request
        };
        let routed = request.served(&routers[random.usize(..2)], |query| {
            match (query, random.u8(..3)) {
                (_, 0) => Answer::Failed(Failure::TimedOut),
                (Query::Lost { .. }, kind) => Answer::Mapping(Mapping {
                    uris: vec!["sip:a@b".into()],
                    is_default: kind == 1,
                    ..Mapping::default()
                }),
                _ => Pidf::at(EAST).answer(),
            }
        });
        if routed.why().permission == Some(Permission::Denied) {
            assert!(
                routed.asked.is_empty() && routed.decision.location_offline().is_none(),
                "{header}"
            );
        }
        if let Action::Reject(rejection) = &routed.decision.action {
            assert!(
                uri == TAXI && matches!(routed.error(), 100..=500),
                "{header}"
            );
            assert!(
                rejection
                    .headers
                    .lines()
                    .all(|line| line.starts_with(char::is_uppercase)),
                "{header}"
            );
            continue;
        }
        for sent in [routed.sent(), routed.sent_outside()] {
            assert!(
                Message::parse(sent.as_bytes())
                    .unwrap()
                    .essentials()
                    .is_ok()
                    && body(&sent).contains("v=0"),
                "{header}"
            );
            let received = values(&request.text, Name::GeolocationRouting);
            assert!(
                received.is_empty() || values(&sent, Name::GeolocationRouting) == received,
                "{header}"
            );
        }
    }
}
