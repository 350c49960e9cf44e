//! Requests in packet captures.
#![cfg(test)]

mod build;

use build::{Order, RAW, UDP, capture, fragments, ipv4, ipv6, tcp, udp};
use geosip_capture::{Contents, Error, Loss, Note, Origin, Packet, Request, read};

const OK: &[u8] = b"SIP/2.0 200 OK\r\nContent-Length: 0\r\n\r\n";

/// A request with a binary body, which has no final line end.
fn invite(call: u8, size: usize) -> Vec<u8> {
    let head = format!("INVITE urn:service:sos SIP/2.0\r\ni: {call}\r\nl:  {size}\r\n\r\n");
    let body = (0..size).map(|index| (index % 251) as u8 ^ call);
    head.bytes().chain(body).collect()
}

fn sip(file: &[u8]) -> (Vec<Request>, Vec<Note>) {
    match read(file).unwrap() {
        Contents::Sip { requests, notes } => (requests, notes),
        Contents::Xml => panic!("read as XML"),
    }
}

fn bytes(file: &[u8]) -> (Vec<Vec<u8>>, Vec<Note>) {
    let (requests, notes) = sip(file);
    (
        requests.into_iter().map(|request| request.bytes).collect(),
        notes,
    )
}

fn packet(request: &Request) -> &Packet {
    match &request.origin {
        Origin::Packet(packet) => packet,
        Origin::Line(_) => panic!("read as text"),
    }
}

fn incomplete(packet: u64, loss: Loss) -> Note {
    Note::IncompleteRequest { packet, loss }
}

#[test]
fn every_file_format_gives_the_packet_its_time_and_its_addresses() {
    let packets = [
        ipv4(UDP, &udp(b"\x80\0 RTP")),
        ipv6(UDP, &udp(&invite(1, 9))),
    ];
    for order in [Order::Little, Order::Big] {
        let pcap = |nanoseconds| order.pcap(nanoseconds, RAW, &packets);
        for file in [pcap(false), pcap(true), order.pcapng(RAW, &packets)] {
            assert_eq!(bytes(&file), (vec![invite(1, 9)], vec![]));
            assert_eq!(
                sip(&file).0[0].origin.to_string(),
                "packet 2 at 2024-01-01T00:00:01.25Z, UDP from [2001:db8::1]:5070 to [2001:db8::2]:5060"
            );
        }
    }
}

#[test]
fn joined_pcapng_files_are_read_through() {
    let file = |order: Order, call| order.pcapng(RAW, &[ipv4(UDP, &udp(&invite(call, 0)))]);
    let joined = [file(Order::Big, 1), file(Order::Little, 2)].concat();
    assert_eq!(bytes(&joined), (vec![invite(1, 0), invite(2, 0)], vec![]));
}

#[test]
fn every_link_layer_is_stripped_and_so_is_padding() {
    let mac = [2; 12];
    let links: [(u32, Vec<u8>); 9] = [
        (1, [&mac[..], &[8, 0]].concat()),
        (1, [&mac[..], &[0x81, 0, 0, 5, 8, 0]].concat()),
        (
            1,
            [&mac[..], &[0x88, 0xa8, 0, 5, 0x81, 0, 0, 6, 8, 0]].concat(),
        ),
        (113, [&[0; 14][..], &[8, 0]].concat()),
        (276, [&[8, 0][..], &[0; 18]].concat()),
        (0, vec![2, 0, 0, 0]),
        (108, vec![0, 0, 0, 2]),
        (101, vec![]),
        (228, vec![]),
    ];
    for (link_type, header) in links {
        let frame = [header, tcp(1, false, &invite(1, 9)), vec![0xee; 4]].concat();
        let file = Order::Little.pcap(false, link_type, &[frame]);
        assert_eq!(
            bytes(&file),
            (vec![invite(1, 9)], vec![]),
            "link type {link_type}"
        );
    }
}

#[test]
fn retransmissions_are_folded_and_responses_counted() {
    let (first, second) = (invite(1, 9), invite(2, 9));
    let packets = [&second[..], &first, &second, OK, &second].map(|m| ipv4(UDP, &udp(m)));
    let (requests, notes) = sip(&capture(&packets));
    let seen: Vec<_> = requests
        .iter()
        .map(packet)
        .map(|p| (p.number, p.retransmissions))
        .collect();
    assert_eq!(
        (seen, notes),
        (vec![(1, 2), (2, 0)], vec![Note::SkippedResponses(1)])
    );
}

#[test]
fn fragments_are_joined_in_any_order_with_duplicates() {
    let mut rng = fastrand::Rng::with_seed(1);
    for v6 in [false, true].repeat(50) {
        let (first, second) = (invite(1, 3000), invite(2, 1500));
        let mut packets = [fragments(v6, 1, &first), fragments(v6, 2, &second)].concat();
        packets.push(packets[rng.usize(..packets.len())].clone());
        rng.shuffle(&mut packets);
        let (mut found, notes) = bytes(&capture(&packets));
        found.sort();
        assert_eq!((found, notes), (vec![first, second], vec![]));
    }
}

#[test]
fn a_reused_identifier_does_not_mix_two_requests() {
    let mut packets = fragments(false, 1, &invite(1, 1400));
    packets.remove(1);
    packets.extend(fragments(false, 1, &invite(2, 1400)));
    let expected = (
        vec![invite(2, 1400)],
        vec![incomplete(1, Loss::MissingFragment)],
    );
    assert_eq!(bytes(&capture(&packets)), expected);
}

#[test]
fn a_stream_survives_reordering_overlaps_and_wrapping_numbers() {
    let mut rng = fastrand::Rng::with_seed(2);
    let expected = vec![invite(1, 700), invite(2, 0), invite(3, 2000)];
    let stream = [
        &expected[0][..],
        b"\r\n\r\n",
        &expected[1],
        OK,
        &expected[2],
    ]
    .concat();
    for _ in 0..100 {
        let start = u32::MAX - rng.u32(..4000);
        let (mut packets, mut sent) = (Vec::new(), 0_usize);
        while sent < stream.len() {
            let from = sent.saturating_sub(rng.usize(..2) * rng.usize(..300));
            sent = stream.len().min(sent + rng.usize(1..400));
            packets.push(tcp(
                start.wrapping_add(from as u32),
                false,
                &stream[from..sent],
            ));
        }
        packets.push(packets[0].clone());
        rng.shuffle(&mut packets);
        packets.insert(0, tcp(start.wrapping_sub(1), true, b""));
        let (mut found, notes) = bytes(&capture(&packets));
        found.sort();
        assert_eq!(
            (&found, notes),
            (&expected, vec![Note::SkippedResponses(1)])
        );
    }
}

#[test]
fn a_request_belongs_to_the_packet_that_completed_it() {
    let stream = [invite(2, 50), invite(1, 0)].concat();
    let packets = [tcp(40, false, &stream[40..]), tcp(0, false, &stream[..40])];
    let (requests, _) = sip(&capture(&packets));
    let seen: Vec<_> = requests
        .iter()
        .map(|r| (packet(r).number, r.bytes.clone()))
        .collect();
    assert_eq!(seen, [(1, invite(1, 0)), (2, invite(2, 50))]);
}

#[test]
fn a_stream_joined_at_any_byte_gives_the_next_request() {
    let (first, second) = (invite(1, 120), invite(2, 10));
    for joined in "INVITE".len()..=first.len() {
        let packets = [tcp(5, false, &[&first[joined..], &second].concat())];
        assert_eq!(
            bytes(&capture(&packets)).0,
            [invite(2, 10)],
            "joined at {joined}"
        );
    }
}

#[test]
fn a_gap_loses_only_the_request_it_is_in() {
    let stream = [invite(1, 300), invite(2, 10)].concat();
    let packets = [
        tcp(0, false, &stream[..100]),
        tcp(200, false, &stream[200..]),
    ];
    let expected = (
        vec![invite(2, 10)],
        vec![incomplete(1, Loss::MissingSegment)],
    );
    assert_eq!(bytes(&capture(&packets)), expected);
}

#[test]
fn a_port_used_again_is_a_new_stream() {
    let connection = |start, call| {
        [
            tcp(start, true, b""),
            tcp(start + 1, false, &invite(call, 90)),
        ]
    };
    let packets = [connection(100, 1), connection(110, 2)].concat();
    assert_eq!(
        bytes(&capture(&packets)),
        (vec![invite(1, 90), invite(2, 90)], vec![])
    );
}

#[test]
fn a_truncated_file_gives_what_it_has_and_says_so() {
    let packets = [1, 2].map(|call| ipv4(UDP, &udp(&invite(call, 100))));
    for file in [capture(&packets), Order::Big.pcapng(RAW, &packets)] {
        for lost in 1..packets[1].len() + 16 {
            let expected = (
                vec![invite(1, 100)],
                vec![Note::Truncated { after_packet: 1 }],
            );
            assert_eq!(
                bytes(&file[..file.len() - lost]),
                expected,
                "{lost} bytes lost"
            );
        }
        assert_eq!(read(&file[..14]), Err(Error::BadCaptureHeader));
    }
}

#[test]
fn a_capture_with_no_request_says_why() {
    let why = |file: Vec<u8>| match read(&file) {
        Err(Error::NoRequestCaptured { packets: 1, notes }) => notes,
        other => panic!("{other:?}"),
    };
    for packet in [
        ipv4(UDP, &udp(&invite(1, 99))),
        tcp(1, false, &invite(1, 99)),
    ] {
        for kept in [54, 96] {
            let cut = packet[..kept].to_vec();
            assert_eq!(why(capture(&[cut])), [incomplete(1, Loss::SnapshotLength)]);
        }
    }
    let first_fragment = &fragments(true, 1, &invite(1, 2000))[..1];
    assert_eq!(
        why(capture(first_fragment)),
        [incomplete(1, Loss::MissingFragment)]
    );
    assert_eq!(
        why(capture(&[tcp(1, false, b"\x16\x03\x01\0\x05hello")])),
        [Note::EncryptedStreams(1)]
    );
    let wireless = Order::Little.pcap(false, 127, &[vec![0; 60]]);
    assert_eq!(
        why(wireless),
        [Note::UnsupportedLink {
            link_type: 127,
            packets: 1
        }]
    );
}

#[test]
fn damage_never_panics_or_invents_bytes() {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut packets = [
        fragments(false, 1, &invite(1, 600)),
        fragments(true, 2, &invite(2, 600)),
    ]
    .concat();
    packets.extend([
        tcp(0, true, b""),
        tcp(1, false, &invite(3, 20)),
        ipv4(UDP, &udp(OK)),
    ]);
    let files = [
        capture(&packets),
        Order::Little.pcapng(RAW, &packets),
        Order::Big.pcapng(RAW, &packets),
    ];
    for file in files.iter().cycle().take(9000) {
        let mut file = file.clone();
        for _ in 0..rng.usize(1..12) {
            let at = rng.usize(4..file.len());
            file[at] = [0, 0xff, rng.u8(..)][rng.usize(..3)];
        }
        if let Ok(Contents::Sip { requests, .. }) = read(&file) {
            assert!(
                requests
                    .iter()
                    .map(|request| request.bytes.len())
                    .sum::<usize>()
                    < file.len()
            );
        }
    }
}

#[test]
fn a_block_shorter_than_its_frame_is_damage() {
    let section = [0x0a0d_0d0a, 28, 0x1a2b_3c4d, 1, u32::MAX, u32::MAX, 28];
    let file = section
        .into_iter()
        .chain([0x8000_0001, 10])
        .flat_map(u32::to_le_bytes);
    let error = geosip_capture::read(&file.collect::<Vec<_>>()).unwrap_err();
    assert!(error.to_string().contains("damaged"), "{error}");
}
