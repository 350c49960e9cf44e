//! A checked `[[insert]]`.

use std::net::IpAddr;

use geosip_location::pidf::Stamp;
use ipnet::IpNet;

use super::{Identity, InsertSetup, Problems, Service, Stored, When};
use crate::Protocol;
use crate::router::Node;

/// Which requests the network adds a location to, and what it adds.
#[derive(Debug)]
pub(crate) struct Rule {
    from: Vec<IpNet>,
    services: Vec<usize>,
    when: When,
    pub(crate) supply: Supply,
    pub(crate) routing_allowed: bool,
}

#[derive(Debug)]
pub(crate) enum Supply {
    Uri(String),
    Held(String, Identity),
    File(Stored),
}

impl Rule {
    pub(crate) fn applies(&self, source: IpAddr, service: usize, has_location: bool) -> bool {
        (self.when == When::Always || !has_location)
            && self.services.contains(&service)
            && self
                .from
                .iter()
                .any(|network| network.contains(&source.to_canonical()))
    }

    pub(crate) fn new(
        setup: &InsertSetup,
        services: &[Service],
        node: &Node,
        problems: &mut Problems,
    ) -> Option<Self> {
        let settings = &setup.settings;
        let from = networks(&settings.from, problems);
        let chosen = choose_services(settings.services.as_deref(), services, problems);
        let supply = supply(setup, node, problems)?;
        for service in chosen.iter().filter_map(|&index| services.get(index)) {
            let name = service.name();
            if matches!(&supply, Supply::File(stored) if stored.url.is_none()) && !service.is_i3() {
                problems.warn("file", format!("requests for {name:?} are routed by it, but it cannot be added to them; add [location_server]"));
            }
            if !service.is_emergency() && !settings.routing_allowed {
                problems.warn("routing_allowed", format!("{name:?} may route by this location only if the caller says so; set it to true to speak for the caller"));
            }
        }
        Some(Self {
            from,
            services: chosen,
            when: settings.when,
            supply,
            routing_allowed: settings.routing_allowed,
        })
    }
}

fn networks(entries: &[String], problems: &mut Problems) -> Vec<IpNet> {
    if entries.is_empty() {
        problems.error(
            "from",
            "no source is named; add a network like \"10.2.0.0/16\"",
        );
    }
    let parse = |text: &String| {
        let network = text
            .parse()
            .ok()
            .or_else(|| text.parse::<IpAddr>().ok().map(IpNet::from));
        if network.is_none() {
            problems.error(
                "from",
                format!("{text:?} is not a network or an address; write one like \"10.2.0.0/16\""),
            );
        }
        network
    };
    entries.iter().filter_map(parse).collect()
}

fn choose_services(
    names: Option<&[String]>,
    services: &[Service],
    problems: &mut Problems,
) -> Vec<usize> {
    let known = || services.iter().map(Service::name);
    for name in names.unwrap_or_default() {
        if !known().any(|known| known == name) {
            problems.error(
                "services",
                format!(
                    "there is no service {name:?}; choose from {:?}",
                    known().collect::<Vec<_>>()
                ),
            );
        }
    }
    let wanted = |service: &Service| {
        names.map_or(service.is_emergency(), |names| {
            names.iter().any(|name| name == service.name())
        })
    };
    let chosen: Vec<_> = (0..services.len())
        .filter(|&index| wanted(&services[index]))
        .collect();
    if chosen.is_empty() {
        problems.warn("services", "the rule applies to no service; name one");
    }
    chosen
}

fn supply(setup: &InsertSetup, node: &Node, problems: &mut Problems) -> Option<Supply> {
    let settings = &setup.settings;
    if settings.identity.is_some() && settings.held.is_none() {
        problems.warn("identity", "it is ignored without `held`; remove it");
    }
    match (
        &settings.uri,
        &settings.held,
        settings.file.is_some() || setup.file.is_some(),
    ) {
        (Some(uri), None, false) => {
            match Protocol::of(uri) {
                Some(Protocol::Http) => problems.require_http_url("uri", uri),
                Some(Protocol::Sip) => {}
                None => problems.error("uri", "this is not an http, https, sip, sips or pres URI; for a PIDF-LO on disk, use `file`"),
            }
            Some(Supply::Uri(uri.clone()))
        }
        (None, Some(url), false) => {
            problems.require_http_url("held", url);
            Some(Supply::Held(
                url.clone(),
                settings.identity.unwrap_or_default(),
            ))
        }
        (None, None, true) => Stored::new(
            "file",
            setup.file.as_deref(),
            Stamp::default(),
            node,
            problems,
        )
        .map(Supply::File),
        _ => {
            problems.error(
                "uri",
                "a rule needs exactly one of `uri`, `held` and `file`",
            );
            None
        }
    }
}
