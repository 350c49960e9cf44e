//! The configurations that requests are put to.

use std::sync::{Arc, LazyLock};

use geosip_boundary::Boundaries;
use geosip_proxy::{Key, Listener, Settings, Trust};
use geosip_routing::{InsertSettings, InsertSetup, Router, ServiceSettings, ServiceSetup, Setup};
use geosip_sip::Transport;
use jiff::Timestamp;
use serde_json::{Value, from_value, json};

pub(crate) const OUR_ADDRESS: &str = "192.0.2.1:5060";
pub(crate) const STORED: &[u8] = include_bytes!("../seeds/pidf/point.xml");
pub(crate) const NOW: Timestamp = Timestamp::constant(1_935_817_689, 0);
const HOSTNAME: &str = "proxy.example.net";

pub(crate) struct Site {
    pub(crate) router: Router,
    pub(crate) is_i3: bool,
    pub(crate) drops_location: bool,
}

pub(crate) static BOUNDARIES: LazyLock<Arc<Boundaries>> = LazyLock::new(|| {
    Arc::new(Boundaries::from_geojson(include_str!("../seeds/boundaries/areas.geojson")).unwrap())
});

pub(crate) static SETTINGS: LazyLock<Arc<Settings>> = LazyLock::new(|| {
    let listener = |transport, address: &str| Listener {
        transport,
        address: address.parse().unwrap(),
        advertise: address.into(),
    };
    Arc::new(Settings {
        hostname: HOSTNAME.into(),
        aliases: Vec::new(),
        listeners: vec![
            listener(Transport::Udp, OUR_ADDRESS),
            listener(Transport::Tcp, OUR_ADDRESS),
            listener(Transport::Tls, "192.0.2.1:5061"),
        ],
        trust: Trust {
            networks: vec!["192.0.2.0/24".parse().unwrap()],
            ..Trust::default()
        },
        key: Key::derive("fuzzing", b"secret"),
        max_transactions: 1000,
        max_message_size: 65_535,
        source_address: |_| None,
    })
});

pub(crate) static SITES: LazyLock<[Site; 5]> = LazyLock::new(|| {
    let lost = "https://ecrf.example.net/lost";
    let insert = |key: &str, value: &str, when: &str| {
        Some(json!({"from": ["0.0.0.0/0"], "services": ["sos", "taxi"], key: value, "when": when}))
    };
    [
        site(json!({}), json!({}), None),
        site(
            json!({"profile": "i3", "default_location": "stored.xml"}),
            json!({"drop_location_to_untrusted": true, "default_route": "sip:desk@198.51.100.9"}),
            None,
        ),
        site(
            json!({"lost": lost, "default_location": "stored.xml"}),
            json!({"lost": lost, "assume_routing_allowed": true, "require_linkable_identity": true}),
            insert("held", "https://lis.example.net/held", "missing"),
        ),
        site(
            json!({"prefer_loc_src": ["edge.example.net"], "retarget": "request-uri"}),
            json!({"strict": true}),
            insert("uri", "https://lis.example.net/loc/1", "always"),
        ),
        site(
            json!({"profile": "i3", "lost": lost, "default_location": "stored.xml"}),
            json!({"drop_location_to_untrusted": true, "assume_routing_allowed": true}),
            insert("file", "stored.xml", "always"),
        ),
    ]
});

fn site(mut sos: Value, mut taxi: Value, insert: Option<Value>) -> Site {
    sos["name"] = json!("sos");
    sos["match"] = json!(["urn:service:sos", "911"]);
    sos["default_route"] = json!("sip:default@192.0.2.30");
    taxi["name"] = json!("taxi");
    taxi["match"] = json!(["taxi", "urn:service:taxi"]);
    let [sos, taxi] = [sos, taxi].map(|table| from_value::<ServiceSettings>(table).unwrap());
    let (is_i3, drops_location) = (sos.profile.is_some(), taxi.drop_location_to_untrusted);
    let service = |settings: ServiceSettings| ServiceSetup {
        default_location: settings.default_location.as_ref().map(|_| STORED.to_vec()),
        boundaries: BOUNDARIES.clone(),
        settings,
    };
    let insert = insert.map(|table| from_value::<InsertSettings>(table).unwrap());
    let insert = insert.map(|settings| InsertSetup {
        file: settings.file.as_ref().map(|_| STORED.to_vec()),
        settings,
    });
    let setup = Setup {
        hostname: HOSTNAME.into(),
        next_hop: None,
        public_url: Some("https://proxy.example.net:8443".into()),
        secret: b"a secret for fuzzing".to_vec(),
        services: vec![service(sos), service(taxi)],
        inserts: Vec::from_iter(insert),
    };
    Site {
        router: Router::new(setup).unwrap(),
        is_i3,
        drops_location,
    }
}
