//! Requests as people save them.
#![cfg(test)]

use geosip_capture::{Contents, Error, Mend, Note, Origin, Request, read};

const BODY: &str = "--b\r\nContent-Type: application/pidf+xml\r\n\r\n<presence>\r\n<A3>Zürich</A3>\r\n</presence>\r\n--b--\r\n";
const OK: &str = "SIP/2.0 200 OK\r\nCSeq: 1 INVITE\r\nContent-Length: 0\r\n\r\n";
const BYE: &str = "BYE sip:psap@example.net SIP/2.0\r\nCSeq: 2 BYE\r\nl: 0\r\n\r\n";

fn head(length: impl std::fmt::Display) -> String {
    format!(
        "INVITE urn:service:sos SIP/2.0\r\nSubject: folded\r\n  line\r\n\
         Content-Length: {length}\r\nContent-Type: multipart/mixed;boundary=b\r\n\r\n"
    )
}

fn invite() -> String {
    head(BODY.len()) + BODY
}

fn sip(file: impl AsRef<[u8]>) -> (Vec<Request>, Vec<Note>) {
    match read(file.as_ref()).unwrap() {
        Contents::Sip { requests, notes } => (requests, notes),
        Contents::Xml => panic!("read as XML"),
    }
}

fn texts(requests: &[Request]) -> Vec<&str> {
    requests
        .iter()
        .map(|request| str::from_utf8(&request.bytes).unwrap())
        .collect()
}

#[track_caller]
fn assert_mends(file: impl AsRef<[u8]>, mended: &[Mend]) {
    let (requests, notes) = sip(file);
    assert_eq!(texts(&requests), [invite()]);
    assert_eq!((&requests[0].mended[..], &notes[..]), (mended, &[][..]));
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn a_clean_request_is_untouched_whatever_blank_lines_follow() {
    for ending in ["", "\n", "\r\n\r\n  \r\n", "\x1a"] {
        assert_mends(invite() + ending, &[]);
    }
}

#[test]
fn line_ends_are_restored() {
    for end in ["\n", "\r", "\r\r\n"] {
        assert_mends(invite().replace("\r\n", end), &[Mend::LineEnds]);
        assert_mends(
            (invite() + "\r\n\r\n").replace("\r\n", end),
            &[Mend::LineEnds],
        );
    }
    assert_mends(invite().replacen("\r\n", "\n", 2), &[Mend::LineEnds]);
}

#[test]
fn encodings_are_undone() {
    let marked = format!("\u{feff}{}", invite());
    assert_mends(&marked, &[Mend::ByteOrderMark]);
    for text in [&marked, &invite()] {
        assert_mends(utf16(text, u16::to_le_bytes), &[Mend::Transcoded("UTF-16")]);
        assert_mends(utf16(text, u16::to_be_bytes), &[Mend::Transcoded("UTF-16")]);
        let wide: Vec<_> = text
            .chars()
            .flat_map(|c| u32::from(c).to_le_bytes())
            .collect();
        assert_mends(wide, &[Mend::Transcoded("UTF-32")]);
    }
}

#[test]
fn content_length_gives_way_to_the_body() {
    let actual = BODY.len();
    for declared in (0..actual - 2).chain([actual + 1, 9999]) {
        let stale = Mend::StaleContentLength {
            declared: Some(declared),
            actual,
        };
        assert_mends(head(declared) + BODY, &[stale]);
    }
    let unreadable = Mend::StaleContentLength {
        declared: None,
        actual,
    };
    assert_mends(head("[len]") + BODY, &[unreadable]);
    assert_mends(head("99999999999999999999999") + BODY, &[unreadable]);

    let (requests, _) = sip("MESSAGE tel:911 SIP/2.0\nc: text/plain\n\nhelp\n\n\n");
    let expected = "MESSAGE tel:911 SIP/2.0\r\nc: text/plain\r\nContent-Length: 6\r\n\r\nhelp\r\n";
    assert_eq!(texts(&requests), [expected]);
    assert_eq!(
        requests[0].mended,
        [Mend::LineEnds, Mend::MissingContentLength { actual: 6 }]
    );
}

#[test]
fn layout_from_pasting_is_undone() {
    assert_mends(format!("\r\n \r\n{}", invite()), &[Mend::LeadingBlankLines]);
    let indented: String = invite()
        .split_inclusive('\n')
        .map(|l| format!("   {l}"))
        .collect();
    assert_mends(indented, &[Mend::Indentation]);
    assert_mends(format!(" {}", invite()), &[Mend::Indentation]);
    assert_mends(
        invite().replacen("2.0\r", "2.0  \r", 1),
        &[Mend::TrailingSpace],
    );
    assert_mends(
        invite().replacen("\n\r\n", "\n \r\n", 1),
        &[Mend::TrailingSpace],
    );
    assert_mends(
        invite().replacen("\n\r\n", "\n", 1),
        &[Mend::UnendedHeaders],
    );
    assert_eq!(texts(&sip(BYE.trim_end()).0), [BYE]);
}

#[test]
fn a_binary_body_keeps_every_byte() {
    let body = b"--b\n\n\x00\x01\n\r\xff\r\r\n\n--b--\n\n";
    for declared in [body.len(), 3, 500] {
        let file = [head(declared).replace("\r\n", "\n").as_bytes(), body].concat();
        assert_eq!(
            sip(file).0[0].bytes,
            [head(body.len()).as_bytes(), body].concat()
        );
    }
}

#[test]
fn several_messages_are_told_apart_even_with_stale_lengths() {
    for first in [invite(), head(7) + BODY, head(BODY.len() + 20) + BODY] {
        for end in ["\r\n", "\n"] {
            let file = format!("{first}\r\n{OK}\u{feff}{BYE}").replace("\r\n", end);
            let (requests, notes) = sip(file);
            assert_eq!(texts(&requests), [&invite(), BYE]);
            assert_eq!(notes, [Note::SeveralMessages(3), Note::SkippedResponses(1)]);
            assert_eq!(requests[1].origin, Origin::Line(19));
        }
    }
}

#[test]
fn a_message_inside_a_body_stays_there() {
    let body = format!("--b\r\nContent-Type: message/sipfrag\r\n\r\n{BYE}--b--\r\n");
    for declared in [body.len(), 1] {
        assert_eq!(
            texts(&sip(head(declared) + &body).0),
            [head(body.len()) + &body]
        );
    }
}

#[test]
fn a_logs_own_lines_are_skipped() {
    let banner = "\r\n---------- 12:00:01 192.0.2.1:5060 -> 192.0.2.2:5060\r\n\r\n";
    let log = format!("{banner}{}{banner}{BYE}{banner}", invite());
    for file in [log.replace("\r\n", "\n"), log] {
        let (requests, notes) = sip(file);
        assert_eq!(texts(&requests), [&invite(), BYE]);
        assert_eq!(notes, [Note::SeveralMessages(2), Note::SkippedLines(3)]);
    }
    // A stale length that happens to end on a line must not cut the location off.
    assert_eq!(
        texts(&sip(format!("{banner}{}{BODY}", head(5))).0),
        [invite()]
    );
}

#[test]
fn xml_is_recognised_in_any_encoding() {
    let xml = "\u{feff}\n<?xml version='1.0'?><presence/>";
    assert_eq!(read(xml.as_bytes()), Ok(Contents::Xml));
    assert_eq!(read(&utf16(xml, u16::to_be_bytes)), Ok(Contents::Xml));
}

#[test]
fn other_files_get_an_error_that_names_the_cause() {
    assert_eq!(read(b" \r\n"), Err(Error::Empty));
    assert_eq!(read(b"GET / HTTP/1.1\r\n\r\n"), Err(Error::NotSip));
    assert_eq!(read(OK.as_bytes()), Err(Error::OnlyResponses));
    assert!(
        read(b"\x1f\x8b\x08\0")
            .unwrap_err()
            .to_string()
            .contains("gunzip")
    );
    let lone_surrogate = b"\xff\xfeA\0\n\0\x00\xd8A\0";
    assert_eq!(
        read(lone_surrogate),
        Err(Error::BadEncoding {
            encoding: "UTF-16",
            line: 2
        })
    );
}

#[test]
fn what_is_read_from_a_mangled_file_needs_no_more_mending_of_its_frame() {
    let mut rng = fastrand::Rng::with_seed(7);
    let mut checked = 0;
    for _ in 0..3000 {
        let mut file = format!("log\n{}{OK}{BYE}", invite()).into_bytes();
        for _ in 0..rng.usize(1..6) {
            let at = rng.usize(..file.len());
            match rng.u8(..3) {
                0 => file[at] = rng.u8(..),
                1 => file.insert(at, b"\r\n \0"[rng.usize(..4)]),
                _ => drop(file.drain(at..file.len().min(at + rng.usize(..20)))),
            }
        }
        if let Ok(Contents::Sip { requests, .. }) = read(&file) {
            for request in requests {
                let again = sip(&request.bytes).0;
                assert_eq!(
                    (&again[0].bytes, &again[0].mended),
                    (&request.bytes, &vec![])
                );
                checked += 1;
            }
        }
    }
    assert!(checked > 3000);
}

#[test]
fn a_log_that_starts_with_an_angle_bracket_is_not_xml() {
    let (requests, _) = sip(format!("<--- Received SIP request --->\r\n{}", invite()));
    assert_eq!(texts(&requests), [invite()]);
}

#[test]
fn a_start_line_is_never_taken_for_a_content_length() {
    let (requests, _) = sip("l :1 SIP/2.0\r\n\r\n");
    assert_eq!(
        texts(&requests),
        ["l :1 SIP/2.0\r\nContent-Length: 0\r\n\r\n"]
    );
}
