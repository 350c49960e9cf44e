//! RFC 4475 and RFC 5118. Their messages name real hosts, so they go only to the simulation.

use std::path::Path;

use crate::rig::*;

/// `forward`, `drop` or a status.
fn outcome(bytes: Vec<u8>) -> String {
    let mut rig = Rig::new();
    let request = Sip(bytes);
    rig.udp(CALLER, &request);
    if rig
        .other
        .iter()
        .any(|output| matches!(output, Output::Resolve(_)))
    {
        rig.resolve(&[(Udp, PSAP), (Tcp, PSAP), (Tls, PSAP)]);
    }
    match rig.sent.iter().find(|sent| sent.kind() != "100") {
        Some(sent) if sent.text().starts_with("SIP/") => sent.kind(),
        Some(sent) => {
            let [before, after] =
                [&request, sent].map(|sip| geosip_sip::Message::parse(&sip.0).unwrap());
            assert_eq!(before.body(), after.body());
            assert_eq!(after.as_bytes(), sent.0, "octets follow the body");
            after.essentials().unwrap();
            "forward".into()
        }
        None => "drop".into(),
    }
}

fn check(table: &str, files: &str, count: usize) {
    let vectors = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/vectors");
    let table = std::fs::read_to_string(vectors.join(table)).unwrap();
    let rows: Vec<Vec<_>> = table
        .lines()
        .skip(1)
        .map(|row| row.split('\t').collect())
        .collect();
    assert_eq!(rows.len(), count);
    let wrong: Vec<_> = rows
        .iter()
        .filter_map(|row| {
            let got = outcome(std::fs::read(vectors.join(files).join(row[0])).unwrap());
            (!row[4].split('|').any(|allowed| allowed == got)).then(|| (row[0], got))
        })
        .collect();
    assert_eq!(wrong, []);
}

#[test]
#[ignore = "needs ../shared"]
fn shared_rfc_4475_messages() {
    check("rfc4475/expected.tsv", "rfc4475", 50);
}

#[test]
#[ignore = "needs ../shared"]
fn shared_rfc_5118_messages() {
    check("rfc5118/expected.tsv", "rfc5118/wire", 12);
}
