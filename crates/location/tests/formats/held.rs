//! HELD, as client and as server.

use geosip_location::held::{
    self, Error, ErrorCode, Identity, LocationType, Request, ResponseTime, UriSet,
};
use geosip_location::{Place, pidf};

use crate::fixtures::*;

const NS: &str = r#"xmlns="urn:ietf:params:xml:ns:geopriv:held""#;

fn response(content: &str) -> String {
    format!("<locationResponse {NS}>{content}</locationResponse>")
}

fn answer(request: &str, pidf: &str) -> Result<Vec<Place>, Error> {
    Ok(places(
        &held::read_response(held::answer(request.as_bytes(), pidf).as_bytes())?.document?,
    ))
}

#[test]
fn a_request_as_it_goes_out() {
    let device = vec![
        Identity::Uri("sip:a&b@example.net".into()),
        Identity::Ip("::ffff:192.0.2.9".parse().unwrap()),
    ];
    let expected = concat!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n",
        r#"<locationRequest xmlns="urn:ietf:params:xml:ns:geopriv:held" responseTime="emergencyRouting">"#,
        r#"<locationType exact="false">geodetic civic</locationType><device xmlns="urn:ietf:params:xml:ns:geopriv:held:id">"#,
        r#"<uri>sip:a&amp;b@example.net</uri><ip v="4">192.0.2.9</ip></device></locationRequest>"#,
    );
    assert_eq!(
        Request {
            device,
            ..Request::by_value(true)
        }
        .write(),
        expected
    );
    assert!(!Request::by_value(false).write().contains("responseTime"));
}

#[test]
fn requests_are_read_back() {
    let full = Request {
        response_time: Some(ResponseTime::Milliseconds(800)),
        types: vec![LocationType::Uri, LocationType::Civic],
        exact: true,
        device: vec![
            Identity::Ip("2001:db8::1".parse().unwrap()),
            Identity::UdpPort(5060),
            Identity::TcpPort(5061),
        ],
    };
    for request in [Request::default(), Request::by_value(true), full] {
        assert_eq!(Request::read(request.write().as_bytes()), Ok(request));
    }
}

#[test]
fn a_location_comes_wrapped_or_bare() {
    let bare = document(POINT);
    let wrapped = response(bare.split_once('\n').unwrap().1);
    assert_reads(&wrapped, point(), &[]);
    for text in [&bare, &wrapped] {
        assert_eq!(
            held::read_response(text.as_bytes()),
            Ok(held::Response {
                document: Ok(read(&bare)),
                uri_set: None
            })
        );
    }
}

#[test]
fn location_uris() {
    let set = response(
        r#"<locationUriSet expires="2031-03-25T12:00:00.0Z"><locationURI>https://lis.example.net/a?b&amp;c
           </locationURI><locationURI>sip:a@example.net&gt;&#13;&#10;Route: x</locationURI></locationUriSet>"#,
    );
    let uri_set = Some(UriSet {
        uris: vec!["https://lis.example.net/a?b&c".into()],
        expires: Some(time("2031-03-25T12:00:00Z")),
    });
    assert_eq!(
        held::read_response(set.as_bytes()),
        Ok(held::Response {
            document: Err(pidf::Error::NoLocation),
            uri_set
        })
    );
}

#[test]
fn failures_inside_http_200() {
    for (text, error) in [
        (
            format!(r#"<error {NS} code="locationUnknown"/>"#),
            Error::Refused(ErrorCode::LocationUnknown),
        ),
        (
            format!(r#"<error {NS} code="36.25"/>"#),
            Error::Refused(ErrorCode::GeneralLisError),
        ),
        (response(""), pidf::Error::NoLocation.into()),
        ("<html/>".to_owned(), pidf::Error::NotPidf.into()),
    ] {
        assert_eq!(held::read_response(text.as_bytes()), Err(error));
    }
}

#[test]
fn a_location_uri_answers_by_type() {
    let ask = |exact: bool, types: &str| {
        format!(
            r#"<locationRequest {NS}><locationType exact="{exact}">{types}</locationType></locationRequest>"#
        )
    };
    let both = document(&format!("{POINT}{CIVIC}"));
    for request in [
        format!("<locationRequest {NS}/>"),
        ask(false, "locationURI"),
        ask(true, "any"),
        ask(true, "civic geodetic"),
    ] {
        assert_eq!(
            answer(&request, &both),
            Ok(vec![point().into(), civic().into()]),
            "{request}"
        );
    }
    assert_eq!(answer(&ask(true, "civic"), &both), Ok(vec![civic().into()]));
    for (request, code) in [
        (ask(true, "civic"), ErrorCode::CannotProvideLiType),
        (ask(true, "locationURI"), ErrorCode::CannotProvideLiType),
        (ask(false, "postal"), ErrorCode::XmlError),
        ("<locationRequest".to_owned(), ErrorCode::XmlError),
        (response(""), ErrorCode::UnsupportedMessage),
        (
            " ".repeat(held::MAX_REQUEST_SIZE + 1),
            ErrorCode::RequestError,
        ),
        (
            Request {
                device: vec![Identity::Uri("tel:1".into())],
                ..Request::default()
            }
            .write(),
            ErrorCode::RequestError,
        ),
    ] {
        assert_eq!(
            answer(&request, &document(POINT)),
            Err(Error::Refused(code)),
            "{request}"
        );
    }
    assert_eq!(
        answer(&ask(false, "any"), "<broken"),
        Err(Error::Refused(ErrorCode::GeneralLisError))
    );
}
