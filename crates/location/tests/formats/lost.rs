//! LoST, as client and as server.

use geosip_location::lost::{
    self, Boundary, BoundaryForm, CallIds, Error, Exception, ExceptionKind, Expires, FindService,
    ListServices, Mapping, Mappings, Region, Request, Responder, Response,
};
use geosip_location::{Shape, xml};

use crate::fixtures::*;

const NS: &str = r#"xmlns="urn:ietf:params:xml:ns:lost1" xmlns:gml="http://www.opengis.net/gml""#;
const SOS: &str = "urn:service:sos";
const HEAD: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

fn server() -> Responder<'static> {
    Responder::new("ecrf.example.net")
}

fn request(text: &str) -> Result<Request, ExceptionKind> {
    lost::read_request(text.as_bytes()).map_err(|error| error.kind)
}

fn find(locations: &str) -> String {
    format!("<findService {NS}>{locations}<service>{SOS}</service></findService>")
}

fn location(profile: &str, content: &str) -> String {
    format!(r#"<location id="l" profile="{profile}">{content}</location>"#)
}

fn mappings(text: &str) -> Mappings {
    match lost::read_response(text.as_bytes()) {
        Ok(Response::Mappings(mappings)) => mappings,
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_query_as_it_goes_out() {
    let call_ids = Some(CallIds {
        call_id: "urn:c".into(),
        incident_tracking_id: "urn:i".into(),
    });
    let query = FindService {
        call_ids,
        ..FindService::new(
            Shape::Point {
                center: center(),
                altitude: Some(9.0),
            }
            .into(),
            SOS,
        )
    };
    let expected = concat!(
        r#"<findService xmlns="urn:ietf:params:xml:ns:lost1" serviceBoundary="value" recursive="true">"#,
        r#"<location id="location" profile="geodetic-2d"><gml:Point xmlns:gml="http://www.opengis.net/gml" "#,
        r#"srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>36.25 -86.75</gml:pos></gml:Point></location>"#,
        r#"<service>urn:service:sos</service><emergencyCallIncidentId xmlns="urn:emergency:xml:ns:lostExt:Ids" "#,
        r#"callId="urn:c" incidentTrackingId="urn:i"/></findService>"#,
    );
    assert_eq!(query.write(), format!("{HEAD}{expected}"));
    assert_eq!(
        request(&query.write()),
        Ok(Request::FindService(FindService {
            place: point().into(),
            ..query
        }))
    );
}

#[test]
fn a_civic_query_names_nobody() {
    let named = address(&[("country", "US"), ("A1", "TN"), ("nam", "The Occupant")]);
    let query = FindService {
        path: vec!["first.example.net".into()],
        validate_location: true,
        ..FindService::new(named.into(), SOS)
    };
    assert!(query.write().contains(r#"profile="civic""#) && !query.write().contains("Occupant"));
    assert_eq!(
        request(&query.write()),
        Ok(Request::FindService(FindService {
            place: civic().into(),
            ..query
        }))
    );
}

#[test]
fn the_first_known_profile_is_used() {
    let expected = FindService {
        location_id: "l".into(),
        boundary: BoundaryForm::Reference,
        recursive: false,
        ..FindService::new(point().into(), SOS)
    };
    for locations in [
        location("cell", CIVIC) + &location("geodetic-2d", POINT),
        location("", POINT),
    ] {
        assert_eq!(
            request(&find(&locations)),
            Ok(Request::FindService(expected.clone()))
        );
    }
}

#[test]
fn bad_queries_get_their_own_error() {
    let geodetic = |content: &str| find(&location("geodetic-2d", content));
    for (text, kind) in [
        ("<findService".to_owned(), ExceptionKind::BadRequest),
        (
            format!("<!DOCTYPE a>{}", geodetic(POINT)),
            ExceptionKind::BadRequest,
        ),
        (format!("<other {NS}/>"), ExceptionKind::BadRequest),
        (
            format!("<getServiceBoundary {NS}/>"),
            ExceptionKind::BadRequest,
        ),
        (find(""), ExceptionKind::BadRequest),
        (bend(&geodetic(POINT), SOS, ""), ExceptionKind::BadRequest),
        (
            find(&location("cell", POINT)),
            ExceptionKind::LocationProfileUnrecognized,
        ),
        (geodetic(""), ExceptionKind::LocationInvalid),
        (
            geodetic(&bend(POINT, "36.25", "96")),
            ExceptionKind::LocationInvalid,
        ),
        (
            geodetic(&bend(POINT, "4326", "3857")),
            ExceptionKind::SrsInvalid,
        ),
    ] {
        let error = lost::read_request(text.as_bytes()).unwrap_err();
        assert_eq!(error.kind, kind, "{text}");
        assert_eq!(
            lost::read_response(server().error(&error).as_bytes()),
            Err(Error::Refused(error))
        );
    }
}

#[test]
fn mappings_are_read_back() {
    let triangle = |size: f64| {
        vec![
            at(36.0, -87.0),
            at(36.0, size - 87.0),
            at(36.0 + size, -87.0),
        ]
    };
    let regions = vec![
        Region::Polygon {
            exterior: triangle(50.0),
            holes: vec![triangle(0.5)],
        },
        Region::Shape(Shape::Circle {
            center: center(),
            radius: 9.0,
        }),
        Region::Civic(civic()),
    ];
    let query = FindService {
        path: vec!["first.example.net".into()],
        ..FindService::new(point().into(), SOS)
    };
    for (boundary, expires) in [
        (
            Some(Boundary::Value(regions)),
            Expires::At(time("2031-03-25T12:00:00Z")),
        ),
        (
            Some(Boundary::Reference {
                source: "ecrf.example.net".into(),
                key: "k".into(),
            }),
            Expires::Never,
        ),
        (None, Expires::NoCache),
    ] {
        let mapping = Mapping {
            service: SOS.into(),
            uris: vec!["sip:psap@example.net".into()],
            display_name: Some("Fire & <Rescue>".into()),
            service_number: Some("911".into()),
            boundary,
            expires,
            last_updated: time("2031-01-01T00:00:00Z"),
            source: "ecrf.example.net".into(),
            source_id: "47037".into(),
        };
        let written = server().mappings(&query, std::slice::from_ref(&mapping), &[]);
        assert!(written.ends_with(r#"</path><locationUsed id="location"/></findServiceResponse>"#));
        let path = vec!["first.example.net".into(), "ecrf.example.net".into()];
        assert_eq!(
            mappings(&written),
            Mappings {
                mappings: vec![mapping],
                warnings: vec![],
                path
            }
        );
    }
}

#[test]
fn a_mapping_is_always_given_a_display_name() {
    for display_name in [None, Some(" ".into())] {
        let mapping = Mapping {
            display_name,
            source_id: "47037".into(),
            ..Mapping::default()
        };
        let written = server().mappings(&FindService::new(point().into(), SOS), &[mapping], &[]);
        assert_eq!(
            mappings(&written).mappings[0].display_name.as_deref(),
            Some("47037")
        );
    }
}

#[test]
fn warnings() {
    let query = FindService::new(civic().into(), SOS);
    let one = [Mapping::default()];
    assert!(!mappings(&server().mappings(&query, &one, &[])).is_default());
    assert!(
        mappings(&server().mappings(
            &query,
            &one,
            &[Exception::new(
                ExceptionKind::DefaultMappingReturned,
                "default"
            )]
        ))
        .is_default()
    );
    let validating = FindService {
        validate_location: true,
        ..query
    };
    assert_eq!(
        mappings(&server().mappings(&validating, &one, &[])).warnings[0].kind,
        ExceptionKind::LocationValidationUnavailable
    );
}

#[test]
fn a_sparse_mapping_still_gives_its_uris() {
    let text = format!(
        r#"<findServiceResponse {NS}><mapping expires="someday"><serviceBoundary><gml:Polygon/></serviceBoundary>
           <uri>xmpp:a@example.net</uri><uri> sip:a@example.net </uri><uri>sip:b@example.net&gt;;lr</uri><uri>SIPS:c@example.net</uri>
           </mapping></findServiceResponse>"#
    );
    let mapping = &mappings(&text).mappings[0];
    assert_eq!(
        mapping.sip_uris().collect::<Vec<_>>(),
        ["SIPS:c@example.net", "sip:a@example.net"]
    );
    assert_eq!(
        (mapping.expires, &mapping.boundary),
        (Expires::NoCache, &None)
    );
}

#[test]
fn only_a_dated_mapping_goes_stale() {
    let now = time("2031-03-25T12:00:00Z");
    let all = [
        Expires::At(now),
        Expires::At(time("2031-03-25T12:00:01Z")),
        Expires::NoCache,
        Expires::Never,
    ];
    assert_eq!(
        all.map(|expires| expires.has_passed(now)),
        [true, false, false, false]
    );
}

#[test]
fn redirects_and_failures() {
    let read = |text: String| lost::read_response(text.as_bytes());
    let redirect = Response::Redirect {
        target: "b.example.net".into(),
        source: "a.example.net".into(),
    };
    assert_eq!(
        read(format!(
            r#"<redirect {NS} target="b.example.net" source="a.example.net"/>"#
        )),
        Ok(redirect)
    );
    assert_eq!(read(format!("<redirect {NS}/>")), Err(Error::NoTarget));
    assert_eq!(
        read(format!("<findServiceResponse {NS}/>")),
        Err(Error::NoMapping)
    );
    assert_eq!(read("<html/>".into()), Err(Error::NotLost));
    assert_eq!(
        read(format!(
            "<a>{}</a>",
            "<b/>".repeat(lost::MAX_RESPONSE_ELEMENTS)
        )),
        Err(xml::Error::TooManyElements {
            limit: lost::MAX_RESPONSE_ELEMENTS
        }
        .into())
    );
    for (text, token) in [
        (
            format!(r#"<errors {NS}><notFound message="36.25 -86.75"/></errors>"#),
            "notFound",
        ),
        (format!("<errors {NS}><novel/></errors>"), "serverError"),
        (
            server().mappings(&FindService::new(point().into(), SOS), &[], &[]),
            "notFound",
        ),
        (server().boundary(&[]), "notFound"),
    ] {
        assert_eq!(
            read(text).unwrap_err().to_string(),
            format!("the LoST server answered with the error {token}")
        );
    }
}

#[test]
fn listing_services_and_fetching_a_boundary() {
    let (namespace, path) = (
        r#"xmlns="urn:ietf:params:xml:ns:lost1""#,
        r#"<path><via source="ecrf.example.net"/></path>"#,
    );
    let all = ListServices {
        service: None,
        location: None,
        path: vec![],
    };
    assert_eq!(
        request(&format!("<listServices {NS}/>")),
        Ok(Request::ListServices(all.clone()))
    );
    assert_eq!(
        server().services(&all, &["urn:a", "urn:b"]),
        format!(
            "{HEAD}<listServicesResponse {namespace}><serviceList>urn:a urn:b</serviceList>{path}</listServicesResponse>"
        )
    );

    let here = ListServices {
        service: Some(SOS.into()),
        location: Some(("l".into(), point().into())),
        path: vec![],
    };
    let query = bend(
        &find(&location("geodetic-2d", POINT)),
        "findService",
        "listServicesByLocation",
    );
    assert_eq!(request(&query), Ok(Request::ListServices(here.clone())));
    assert!(server().services(&here, &["urn:a"]).ends_with(&format!(
        r#"{path}<locationUsed id="l"/></listServicesByLocationResponse>"#
    )));

    assert_eq!(
        request(&format!(r#"<getServiceBoundary {NS} key="k"/>"#)),
        Ok(Request::GetServiceBoundary { key: "k".into() })
    );
    let expected = format!(
        r#"{HEAD}<getServiceBoundaryResponse {namespace}><serviceBoundary profile="civic"><civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"><country>US</country><A1>TN</A1></civicAddress></serviceBoundary>{path}</getServiceBoundaryResponse>"#
    );
    assert_eq!(server().boundary(&[Region::Civic(civic())]), expected);
}
