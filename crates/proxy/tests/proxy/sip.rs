//! Messages as test user agents write and read them.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicU32, Ordering};

use geosip_sip::{Message, syntax};

#[derive(Clone, PartialEq)]
pub(crate) struct Sip(pub Vec<u8>);

impl std::fmt::Debug for Sip {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text())
    }
}

fn unique() -> u32 {
    static COUNT: AtomicU32 = AtomicU32::new(1);
    COUNT.fetch_add(1, Ordering::Relaxed)
}

impl Sip {
    fn from_lines(lines: Vec<String>) -> Self {
        Self(format!("{}\r\nContent-Length: 0\r\n\r\n", lines.join("\r\n")).into_bytes())
    }

    pub(crate) fn request(method: &str, uri: &str, from: SocketAddr) -> Self {
        let n = unique();
        Self::from_lines(vec![
            format!("{method} {uri} SIP/2.0"),
            format!("Via: SIP/2.0/UDP {from};branch=z9hG4bK{n};rport"),
            "Max-Forwards: 70".into(),
            "From: <sip:caller@example.com>;tag=a".into(),
            format!("To: <{uri}>"),
            format!("Call-ID: call{n}"),
            format!("CSeq: 1 {method}"),
            format!("Contact: <sip:caller@{from}>"),
        ])
    }

    pub(crate) fn text(&self) -> String {
        String::from_utf8_lossy(&self.0).into_owned()
    }

    pub(crate) fn with(&self, line: &str) -> Self {
        self.swap("Content-Length:", &format!("{line}\r\nContent-Length:"))
    }

    pub(crate) fn swap(&self, old: &str, new: &str) -> Self {
        assert!(self.text().contains(old), "no {old} in {self:?}");
        Self(self.text().replacen(old, new, 1).into_bytes())
    }

    pub(crate) fn with_body(&self, body: &str) -> Self {
        let end = format!("Content-Length: {}\r\n\r\n{body}", body.len());
        self.swap("Content-Length: 0\r\n\r\n", &end)
    }

    /// The method of a request, or the status of a response.
    pub(crate) fn kind(&self) -> String {
        let text = self.text();
        let word = usize::from(text.starts_with("SIP/"));
        text.split(' ').nth(word).unwrap().into()
    }

    pub(crate) fn uri(&self) -> String {
        let message = Message::parse(&self.0).unwrap();
        message.request_uri().unwrap().into()
    }

    pub(crate) fn values(&self, name: &str) -> Vec<String> {
        let message = Message::parse(&self.0).unwrap();
        let named = message.all_headers().filter(|h| h.name_text() == name);
        let values = named.flat_map(|header| syntax::list(header.value));
        values.map(str::to_owned).collect()
    }

    pub(crate) fn get(&self, name: &str) -> String {
        self.values(name).join(", ")
    }

    fn lines(&self, names: &[&str]) -> Vec<String> {
        let line = |name| {
            self.values(name)
                .into_iter()
                .map(move |v| format!("{name}: {v}"))
        };
        names.iter().copied().flat_map(line).collect()
    }

    pub(crate) fn reply(&self, status: u16, from: SocketAddr) -> Self {
        let mut lines = vec![format!("SIP/2.0 {status} Phrase")];
        lines.extend(self.lines(&["Via", "Record-Route", "From", "Call-ID", "CSeq"]));
        lines.push(match self.get("To") {
            to if to.contains("tag=") => format!("To: {to}"),
            to => format!("To: {to};tag=b{}", from.port()),
        });
        lines.push(format!("Contact: <sip:taker@{from}>"));
        Self::from_lines(lines)
    }

    fn companion(&self, method: &str, to: &Self) -> Self {
        let mut lines = vec![format!("{method} {} SIP/2.0", self.uri())];
        lines.extend(self.lines(&["Via", "Route", "From", "Call-ID"]));
        lines.extend(to.lines(&["To"]));
        lines.push(format!(
            "CSeq: {}",
            self.get("CSeq").replace("INVITE", method)
        ));
        Self::from_lines(lines)
    }

    pub(crate) fn cancel(&self) -> Self {
        self.companion("CANCEL", self)
    }

    pub(crate) fn ack_failure(&self, failure: &Self) -> Self {
        self.companion("ACK", failure)
    }

    /// The caller's next request, given the answer to its INVITE.
    pub(crate) fn follow_up(&self, method: &str, number: u32, from: SocketAddr) -> Self {
        let routes = self.values("Record-Route").into_iter().rev().collect();
        self.in_dialog(
            method,
            number,
            from,
            routes,
            [self.get("From"), self.get("To")],
        )
    }

    /// The callee's next request, given the INVITE that it answered.
    pub(crate) fn call_back(&self, method: &str, from: SocketAddr) -> Self {
        let own = format!("{};tag=b{}", self.get("To"), from.port());
        self.in_dialog(
            method,
            1,
            from,
            self.values("Record-Route"),
            [own, self.get("From")],
        )
    }

    fn in_dialog(
        &self,
        method: &str,
        number: u32,
        from: SocketAddr,
        routes: Vec<String>,
        [own, peer]: [String; 2],
    ) -> Self {
        let target = self.get("Contact").replace(['<', '>'], "");
        let mut lines = vec![
            format!("{method} {target} SIP/2.0"),
            format!("Via: SIP/2.0/UDP {from};branch=z9hG4bK{};rport", unique()),
            "Max-Forwards: 70".into(),
            format!("From: {own}"),
            format!("To: {peer}"),
            format!("Call-ID: {}", self.get("Call-ID")),
            format!("CSeq: {number} {method}"),
        ];
        lines.extend(routes.iter().map(|route| format!("Route: {route}")));
        Self::from_lines(lines)
    }
}
