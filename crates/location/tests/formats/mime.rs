//! Multipart bodies and cids.

use geosip_location::Quirk::*;
use geosip_location::mime::{self, Body, Error, NewPart, add_part};
use geosip_location::{Quirk, Quirks, pidf};

use crate::fixtures::*;

const MIXED: &str = "multipart/mixed;boundary=b";
const CID: &str = "cid:loc@example.net";
const SDP: &str = "Content-Type: application/sdp\r\n\r\nv=0\r\n";
const XML: &str = "<presence><location-info/></presence>";
const ADDED: NewPart<'_> = NewPart {
    content_type: pidf::MEDIA_TYPE,
    content_id: "new@example.net",
    content: b"<new/>",
};

fn part(id: &str, content: &str) -> String {
    format!("Content-Type: application/pidf+xml\r\nContent-ID: {id}\r\n\r\n{content}")
}

fn multipart(boundary: &str, parts: &[&str]) -> String {
    parts
        .iter()
        .map(|part| format!("--{boundary}\r\n{part}\r\n"))
        .collect::<String>()
        + &format!("--{boundary}--\r\n")
}

fn with_id(id: &str) -> String {
    multipart("b", &[SDP, &part(id, XML)])
}

fn clean() -> String {
    with_id("<loc@example.net>")
}

fn find(content_type: &str, body: impl AsRef<[u8]>, uri: &str) -> Result<(String, Quirks), Error> {
    let part = Body::parse(Some(content_type), None, body.as_ref())?.resolve(uri)?;
    Ok((
        String::from_utf8_lossy(&part.content()?).trim().to_owned(),
        part.quirks(),
    ))
}

#[track_caller]
fn finds(content_type: &str, body: &str, uri: &str, tolerated: &[Quirk]) {
    assert_eq!(
        find(content_type, body, uri),
        Ok((XML.to_owned(), quirks(tolerated))),
        "{uri} in {body}"
    );
}

#[test]
fn legal_multiparts_have_no_quirks() {
    let clean = clean();
    for content_type in [
        MIXED,
        r#"Multipart / Mixed ; x="a\";boundary=c" ; BOUNDARY = "b""#,
        "multipart/related;boundary=b;type=x",
    ] {
        finds(content_type, &clean, CID, &[]);
    }
    finds(
        r#"multipart/mixed;boundary="=_a b""#,
        &bend(&clean, "--b", "--=_a b"),
        CID,
        &[],
    );
    for body in [
        format!("A preamble\r\n--not it\r\n{clean}An epilogue"),
        bend(&clean, ": ", ":"),
        bend(&clean, "Content-ID: ", "content-id:\r\n\t"),
        bend(&clean, "--b\r\n", "--b \t\r\n"),
        bend(&clean, "v=0", "\0\0--b\r\n--bb\r\n--b--x"),
        bend(
            &clean,
            "Content-ID",
            &format!("Content-Length: {}\r\nContent-ID", XML.len()),
        ),
        multipart(
            "b",
            &[
                "\r\nno headers",
                &format!(
                    "Content-Type: multipart/mixed;boundary=b2\r\n\r\n{}",
                    bend(&clean, "--b", "--b2")
                ),
            ],
        ),
    ] {
        finds(MIXED, &body, CID, &[]);
    }
}

#[test]
fn bent_multiparts() {
    let clean = clean();
    finds(
        "multipart/mixed;boundary=a=b",
        &bend(&clean, "--b", "--a=b"),
        CID,
        &[UnquotedBoundary],
    );
    finds("multipart/mixed", &clean, CID, &[UndeclaredBoundary]);
    finds(
        "multipart/mixed;boundary=--b",
        &clean,
        CID,
        &[UndeclaredBoundary],
    );
    for (from, to, quirk) in [
        ("--b--\r\n", "", NoClosingDelimiter),
        ("--b--", "--b", NoClosingDelimiter),
        ("\r\n", "\n", BareLineFeed),
        ("\r\n\r\n<", "\r\n<", NoBlankLine),
        ("\r\n\r\n<", "\r\n  <", NoBlankLine),
        ("--b\r\n", "--b\r\n\r\n", EarlyBlankLine),
        (
            "Content-ID",
            "Content-Length: 3\r\nContent-ID",
            WrongPartLength,
        ),
        ("application/pidf+xml", "text/xml", WrongContentType),
    ] {
        finds(MIXED, &bend(&clean, from, to), CID, &[quirk]);
    }
}

#[test]
fn content_ids() {
    let forms: [(&str, &str, &[Quirk]); 11] = [
        ("CID:loc@example.net", "<loc@example.net>", &[]),
        ("cid:%2B49%3a1@example.net", "<+49:1@example.net>", &[]),
        ("cid:+49:1@example.net", "<+49:1@example.net>", &[]),
        ("cid:100%@example.net", "<100%@example.net>", &[]),
        (CID, "loc@example.net", &[BareContentId]),
        (
            "cid:%2B49@example.net",
            "<%2B49@example.net>",
            &[CidMismatch],
        ),
        (
            "cid:sip:loc@example.net",
            "<loc@example.net>",
            &[CidMismatch],
        ),
        (CID, "<cid:loc@EXAMPLE.net>", &[CidMismatch]),
        (
            "cid:%3Cloc@example.net%3E",
            "<loc@example.net>",
            &[CidMismatch],
        ),
        (
            "sip:loc@example.net",
            "<sip:loc@example.net>",
            &[UriAsContentId],
        ),
        (
            "sip:loc@example.net",
            "loc@example.net",
            &[UriAsContentId, BareContentId],
        ),
    ];
    for (uri, id, tolerated) in forms {
        finds(MIXED, &with_id(id), uri, tolerated);
    }
    for uri in [
        "cid:oc@example.net",
        "cid:xloc@example.net",
        "cid:",
        "sip:lis@example.net",
        "https://example.net/loc",
    ] {
        assert_eq!(find(MIXED, clean(), uri), Err(Error::NotFound), "{uri}");
    }
}

#[test]
fn the_closest_id_wins_and_a_tie_is_ambiguous() {
    let beside = |id: &str, content: &str| {
        multipart("b", &[&part(id, content), &part("<loc@example.net>", XML)])
    };
    finds(MIXED, &beside("<geoloc@example.net>", "<other/>"), CID, &[]);
    finds(MIXED, &beside("<LOC@example.net>", "<other/>"), CID, &[]);
    finds(MIXED, &beside("<loc@example.net>", XML), CID, &[]);
    finds(
        MIXED,
        &bend(
            &clean(),
            "sdp\r\n",
            "sdp\r\nContent-ID: <loc@example.net>\r\n",
        ),
        CID,
        &[],
    );
    assert_eq!(
        find(MIXED, beside("<loc@example.net>", "<other/>"), CID),
        Err(Error::Ambiguous)
    );
    assert_eq!(
        find(
            MIXED,
            beside("<LOC@example.net>", "<other/>"),
            "cid:Loc@example.net"
        ),
        Err(Error::Ambiguous)
    );
}

#[test]
fn a_whole_body() {
    let text = document(POINT);
    let read = |id, uri| {
        let document = Body::parse(Some(pidf::MEDIA_TYPE), id, text.as_bytes())?
            .resolve(uri)?
            .read_pidf()?;
        Ok((places(&document), document.quirks))
    };
    assert_eq!(
        read(Some("<loc@example.net>"), CID),
        Ok((vec![point().into()], quirks(&[])))
    );
    assert_eq!(
        read(None, CID),
        Ok((vec![point().into()], quirks(&[UnnamedBody])))
    );
    assert_eq!(
        read(Some("<other@example.net>"), CID),
        Err(pidf::Error::Part(Error::NotFound))
    );
    assert_eq!(
        read(None, "sip:lis@example.net"),
        Err(pidf::Error::Part(Error::NotFound))
    );
    assert_eq!(find("application/sdp", "v=0", CID), Err(Error::NotFound));
    assert_eq!(find(pidf::MEDIA_TYPE, "", CID), Err(Error::NotFound));
}

#[test]
fn listing_pidf_parts() {
    let text = multipart(
        "b",
        &[
            &part("<a>", "<a/>"),
            SDP,
            "Content-Type: text/xml\r\n\r\n<data/>",
            &format!("\r\n{XML}"),
        ],
    );
    let body = Body::parse(None, None, text.as_bytes()).unwrap();
    let found: Vec<_> = body
        .pidf_parts()
        .map(|part| (part.content_id(), part.content().unwrap().into_owned()))
        .collect();
    assert_eq!(found, [(Some("a"), b"<a/>".to_vec()), (None, XML.into())]);
    assert_eq!(
        body.pidf_parts().next().unwrap().index(),
        body.resolve("cid:a").unwrap().index()
    );
    assert_eq!(
        (body.parts().count(), body.quirks()),
        (4, quirks(&[UndeclaredBoundary]))
    );
}

#[test]
fn signed_encrypted_and_other_parts() {
    let signed = multipart(
        "s",
        &[
            &part("<inner>", XML),
            "Content-Type: application/pkcs7-signature\r\n\r\n\0",
        ],
    );
    finds(
        MIXED,
        &multipart(
            "b",
            &[&format!(
                "Content-Type: multipart/signed;boundary=s\r\nContent-ID: <loc@example.net>\r\n\r\n{signed}"
            )],
        ),
        CID,
        &[],
    );
    let envelope = "application/pkcs7-mime;smime-type=enveloped-data";
    assert_eq!(
        find(MIXED, bend(&clean(), pidf::MEDIA_TYPE, envelope), CID),
        Err(Error::Encrypted)
    );
    assert_eq!(find(envelope, b"\x30\x82", CID), Err(Error::Encrypted));
    assert_eq!(
        find(
            MIXED,
            bend(&clean(), pidf::MEDIA_TYPE, "application/sdp"),
            CID
        ),
        Err(Error::NotPidf)
    );
}

#[test]
fn transfer_encodings() {
    let encoded = |name: &str, content| {
        multipart(
            "b",
            &[&format!(
                "Content-Transfer-Encoding: {name}\r\n{}",
                part("<loc@example.net>", content)
            )],
        )
    };
    finds(MIXED, &encoded("binary", XML), CID, &[]);
    finds(
        MIXED,
        &encoded(
            "BASE64",
            "PHByZXNlbmNlPjxsb2NhdGlvbi1p\r\nbmZvLz48L3ByZXNlbmNlPg==",
        ),
        CID,
        &[],
    );
    finds(
        MIXED,
        &encoded(
            "quoted-printable",
            "=3Cpresence><loca= \r\ntion-info/></presence=3e",
        ),
        CID,
        &[],
    );
    assert_eq!(
        find(MIXED, encoded("base64", XML), CID),
        Err(Error::BadEncoding)
    );
    assert_eq!(
        find(MIXED, encoded("x-uuencode", XML), CID),
        Err(Error::UnknownEncoding)
    );
}

#[test]
fn limits() {
    let location = part("<loc@example.net>", XML);
    let of = |count: usize| multipart("b", &[vec![SDP; count - 1], vec![&location]].concat());
    finds(MIXED, &of(mime::MAX_PARTS), CID, &[]);
    assert_eq!(
        find(MIXED, of(mime::MAX_PARTS + 1), CID),
        Err(Error::TooManyParts)
    );
    let nested = |depth: usize| {
        let wrap = |inner: String, n| {
            format!(
                "Content-Type: multipart/mixed;boundary=n{n}\r\n\r\n{}",
                multipart(&format!("n{n}"), &[&inner])
            )
        };
        multipart("b", &[&(1..depth).fold(location.clone(), wrap)])
    };
    finds(MIXED, &nested(mime::MAX_DEPTH), CID, &[]);
    assert_eq!(
        find(MIXED, nested(mime::MAX_DEPTH + 1), CID),
        Err(Error::TooDeep)
    );
}

#[test]
fn a_part_is_added_in_place_to_a_mixed_body() {
    let new = "--b\r\nContent-Type: application/pidf+xml\r\nContent-ID: <new@example.net>\r\n\
               Content-Disposition: by-reference;handling=optional\r\n\r\n<new/>\r\n--b--";
    let old = clean() + "epilogue";
    let extended = add_part(Some(MIXED), &[], old.as_bytes(), ADDED);
    assert_eq!(
        (&*extended.content_type, extended.headers_moved),
        (MIXED, false)
    );
    assert_eq!(extended.body, bend(&old, "--b--", new).as_bytes());
    let unclosed = bend(&clean(), "\r\n--b--\r\n", "");
    assert_eq!(
        add_part(Some(MIXED), &[], unclosed.as_bytes(), ADDED).body,
        format!("{unclosed}\r\n{new}\r\n").as_bytes()
    );
}

#[test]
fn any_other_body_is_wrapped() {
    let clashing = NewPart {
        content: b"<new/>\r\n--b\r\n",
        ..ADDED
    };
    for (content_type, old, added) in [
        (pidf::MEDIA_TYPE, XML.to_owned(), ADDED),
        ("multipart/related;boundary=b", clean(), ADDED),
        ("multipart/mixed;boundary=wrong", clean(), ADDED),
        (MIXED, clean(), clashing),
    ] {
        let extended = add_part(
            Some(content_type),
            &[("Content-ID", "<whole@example.net>")],
            old.as_bytes(),
            added,
        );
        assert!(extended.headers_moved && String::from_utf8_lossy(&extended.body).contains(&old));
        assert_eq!(
            find(
                &extended.content_type,
                &extended.body,
                "cid:whole@example.net"
            )
            .unwrap()
            .0,
            XML
        );
        let body = Body::parse(Some(&extended.content_type), None, &extended.body).unwrap();
        assert_eq!(
            body.resolve("cid:new@example.net")
                .unwrap()
                .content()
                .unwrap(),
            added.content
        );
    }
    let extended = add_part(None, &[], b"", ADDED);
    let body = Body::parse(Some(&extended.content_type), None, &extended.body).unwrap();
    assert_eq!(
        body.parts()
            .map(|part| part.content_id())
            .collect::<Vec<_>>(),
        [Some("new@example.net")]
    );
}

#[test]
fn a_part_added_under_a_type_with_spaces_is_found() {
    for (content_type, wrapped) in [
        ("multipart / mixed;boundary=b", false),
        ("multi part/mixed;boundary=b", true),
    ] {
        let extended = add_part(Some(content_type), &[], clean().as_bytes(), ADDED);
        let body = Body::parse(Some(&extended.content_type), None, &extended.body).unwrap();
        assert!(body.resolve("cid:new@example.net").is_ok());
        assert_eq!(extended.headers_moved, wrapped);
    }
}

#[test]
fn an_unlabelled_multipart_keeps_its_parts_when_it_is_wrapped() {
    let extended = add_part(None, &[], clean().as_bytes(), ADDED);
    let (content, _) = find(&extended.content_type, &extended.body, CID).unwrap();
    assert_eq!(content, XML);
}

#[test]
fn a_document_labelled_as_a_multipart_is_wrapped_and_kept() {
    let body = format!("{XML}\r\n--b--\r\n");
    let extended = add_part(Some(MIXED), &[], body.as_bytes(), ADDED);
    let after = Body::parse(Some(&extended.content_type), None, &extended.body).unwrap();
    assert_eq!(after.pidf_parts().count(), 2);
}
