//! Locations, and the documents that carry them.

/// A latitude and a longitude. Their digits are odd enough to be searched for in a log.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Spot(pub(crate) f64, pub(crate) f64);

pub(crate) const WEST: Spot = Spot(41.73519, -93.61842);
pub(crate) const EAST: Spot = Spot(41.26481, -92.38157);
/// In no boundary.
pub(crate) const NOWHERE: Spot = Spot(10.57294, 20.84613);

pub(crate) fn pidf(Spot(lat, lon): Spot) -> String {
    pidf_of(&format!(
        r#"<gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>{lat} {lon}</gml:pos></gml:Point>"#
    ))
}

/// `location` may use the prefix `gml`.
pub(crate) fn pidf_of(location: &str) -> String {
    format!(
        r#"<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:caller@caller.test"
 xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:gml="http://www.opengis.net/gml">
<tuple id="fix"><status><gp:geopriv><gp:location-info>{location}</gp:location-info>
<gp:usage-rules/><gp:method>GPS</gp:method></gp:geopriv></status></tuple></presence>"#
    )
}

/// A HELD server's answer.
pub(crate) fn held(content: &str) -> geosip_net::testing::Reply {
    let namespace = "urn:ietf:params:xml:ns:geopriv:held";
    let xml = format!(r#"<locationResponse xmlns="{namespace}">{content}</locationResponse>"#);
    geosip_net::testing::Reply::ok("application/held+xml", xml)
}
