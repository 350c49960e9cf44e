//! Writing a PIDF-LO.

use super::{Location, UsageRules};
use crate::xml::{Ns, Writer};

/// A document with one tuple for each location, which keeps their order under rule 8.
pub fn write(entity: &str, locations: &[Location]) -> String {
    let mut xml = Writer::document();
    let attributes = [
        ("xmlns", Ns::Pidf.uri()),
        ("xmlns:gp", Ns::Geopriv.uri()),
        ("xmlns:gbp", Ns::BasicPolicy.uri()),
        ("entity", entity),
    ];
    xml.element("presence", &attributes, |xml| {
        for (index, location) in locations.iter().enumerate() {
            xml.element(
                "tuple",
                &[("id", &format!("location{}", index + 1))],
                |xml| {
                    xml.element("status", &[], |xml| {
                        xml.element("gp:geopriv", &[], |xml| write_geopriv(xml, location))
                    });
                    if let Some(timestamp) = location.timestamp {
                        xml.text("timestamp", &[], &timestamp.to_string());
                    }
                },
            );
        }
    });
    xml.finish()
}

fn write_geopriv(xml: &mut Writer, location: &Location) {
    xml.element("gp:location-info", &[], |xml| {
        location.place.write(xml);
        if let Some(percent) = location.confidence {
            xml.text(
                "confidence",
                &[("xmlns", Ns::Confidence.uri())],
                &percent.to_string(),
            );
        }
    });
    xml.element("gp:usage-rules", &[], |xml| {
        write_rules(xml, location.rules)
    });
    if let Some(method) = &location.method {
        xml.text("gp:method", &[], method);
    }
    if let Some(provider) = &location.provided_by {
        xml.element("gp:provided-by", &[], |xml| write_provider(xml, provider));
    }
}

fn write_rules(xml: &mut Writer, rules: UsageRules) {
    xml.text(
        "gbp:retransmission-allowed",
        &[],
        &rules.retransmission_allowed.to_string(),
    );
    if let Some(expiry) = rules.retention_expiry {
        xml.text("gbp:retention-expiry", &[], &expiry.to_string());
    }
    if let Some(allowed) = rules.routing_query_allowed {
        xml.text(
            "gp:routing-query-allowed",
            &[],
            if allowed { "yes" } else { "no" },
        );
    }
}

/// `provided-by` takes only registered XML (RFC 4119 §2.2.4): this is the block of RFC 7852 §4.1.
pub(super) fn write_provider(xml: &mut Writer, hostname: &str) {
    xml.element(
        "EmergencyCallDataValue",
        &[("xmlns", "urn:ietf:params:xml:ns:EmergencyCallData")],
        |xml| {
            let namespace = [(
                "xmlns",
                "urn:ietf:params:xml:ns:EmergencyCallData:ProviderInfo",
            )];
            xml.element("EmergencyCallData.ProviderInfo", &namespace, |xml| {
                xml.text(
                    "DataProviderReference",
                    &[],
                    &format!("location@{hostname}"),
                );
                xml.text("DataProviderString", &[], hostname);
                xml.text("TypeOfProvider", &[], "Other");
                xml.text("ContactURI", &[], &format!("sip:{hostname}"));
                xml.text("Language", &[], "en");
            });
        },
    );
}
