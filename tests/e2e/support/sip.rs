//! Just enough SIP to place and answer calls.

use std::fmt;
use std::sync::atomic::{AtomicU32, Ordering};

use super::{Line, Peer, Spot, pidf};

/// A request or a response, and the line that it came on or will leave by.
#[derive(Clone)]
pub(crate) struct Sip {
    pub(crate) start: String,
    headers: Vec<(String, String)>,
    pub(crate) body: String,
    pub(crate) line: Line,
}

fn unique() -> String {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let number = NEXT.fetch_add(1, Ordering::Relaxed);
    format!("{}x{number}x", std::process::id())
}

impl Line {
    pub(crate) fn request(&self, method: &str, uri: &str) -> Sip {
        Sip::new(format!("{method} {uri} SIP/2.0"), self)
            .with("Via", &self.via())
            .with("Max-Forwards", "70")
            .with("From", "<sip:caller@caller.test>;tag=caller")
            .with("To", &format!("<{uri}>"))
            .with("Call-ID", &unique())
            .with("CSeq", &format!("1 {method}"))
            .with("Contact", &self.contact())
    }

    pub(crate) fn invite(&self, uri: &str) -> Sip {
        self.request("INVITE", uri)
    }

    /// An OPTIONS for the proxy itself.
    pub(crate) fn options(&self) -> Sip {
        self.request("OPTIONS", &format!("sip:{}", self.remote))
    }

    /// Returns once the proxy has read all that went before on this line.
    #[track_caller]
    pub(crate) fn ping(&self) {
        self.options().send().expect(200);
    }

    fn via(&self) -> String {
        let (transport, branch) = (self.transport.name().to_uppercase(), unique());
        format!(
            "SIP/2.0/{transport} {};branch=z9hG4bK{branch}",
            self.sent_by
        )
    }

    fn contact(&self) -> String {
        let transport = self.transport.name();
        format!("<sip:peer@{};transport={transport}>", self.sent_by)
    }
}

impl Sip {
    fn new(start: String, line: &Line) -> Self {
        Self {
            start,
            headers: Vec::new(),
            body: String::new(),
            line: line.clone(),
        }
    }

    /// The message at the front of `bytes`, and its length, if it is whole.
    pub(super) fn parse(bytes: &[u8], line: &Line) -> Option<(Self, usize)> {
        let head = bytes.windows(4).position(|four| four == b"\r\n\r\n")?;
        let mut lines = str::from_utf8(&bytes[..head]).ok()?.split("\r\n");
        let mut message = Self::new(lines.next()?.into(), line);
        let mut length = 0;
        for (name, value) in lines.filter_map(|line| line.split_once(':')) {
            match name {
                "Content-Length" => length = value.trim().parse().ok()?,
                _ => message = message.with(name, value.trim()),
            }
        }
        let end = head + 4 + length;
        message.body = String::from_utf8_lossy(bytes.get(head + 4..end)?).into();
        Some((message, end))
    }

    pub(crate) fn status(&self) -> Option<u16> {
        self.start.strip_prefix("SIP/2.0 ")?.get(..3)?.parse().ok()
    }

    /// The method of a request, or of the request that a response answers.
    pub(crate) fn method(&self) -> &str {
        self.header("CSeq").rsplit(' ').next().unwrap()
    }

    pub(crate) fn is_request(&self, method: &str) -> bool {
        self.status().is_none() && self.method() == method
    }

    pub(crate) fn call_id(&self) -> &str {
        self.header("Call-ID")
    }

    /// The first header of this name, or nothing.
    pub(crate) fn header(&self, name: &str) -> &str {
        self.all(name).first().copied().unwrap_or_default()
    }

    pub(crate) fn all(&self, name: &str) -> Vec<&str> {
        let named = self.headers.iter().filter(|(other, _)| other == name);
        named.map(|(_, value)| value.as_str()).collect()
    }

    /// The URI in a header's first angle brackets.
    pub(crate) fn uri_in(&self, name: &str) -> &str {
        self.header(name).split(['<', '>']).nth(1).unwrap()
    }

    pub(crate) fn with(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.into(), value.into()));
        self
    }

    pub(crate) fn without(mut self, name: &str) -> Self {
        self.headers.retain(|(other, _)| other != name);
        self
    }

    pub(crate) fn set(self, name: &str, value: &str) -> Self {
        self.without(name).with(name, value)
    }

    pub(crate) fn with_body(mut self, content_type: &str, body: &str) -> Self {
        self.body = body.into();
        self.set("Content-Type", content_type)
    }

    /// With this location by value, and leave to route on it. It still fits one datagram.
    pub(crate) fn at(self, spot: Spot) -> Self {
        self.located_by(&pidf(spot))
    }

    pub(crate) fn located_by(self, document: &str) -> Self {
        self.referring_to("cid:fix@caller.test")
            .with("Content-ID", "<fix@caller.test>")
            .with_body("application/pidf+xml", document)
    }

    pub(crate) fn referring_to(self, uri: &str) -> Self {
        self.with("Geolocation", &format!("<{uri}>"))
            .set("Geolocation-Routing", "yes")
    }

    pub(crate) fn padded(self, bytes: usize) -> Self {
        self.with("X-Padding", &"x".repeat(bytes))
    }

    pub(crate) fn send(self) -> Self {
        self.line.write(self.to_string());
        self
    }

    /// Waits for this request's next response but 100, which must have this status.
    #[track_caller]
    pub(crate) fn expect(&self, status: u16) -> Self {
        let response = self.line.wait(&format!("{status} to {}", self.start), |m| {
            (m.status() != Some(100) || status == 100) && m.answers(self)
        });
        assert_eq!(response.status(), Some(status), "{response}");
        if status >= 300 && self.method() == "INVITE" {
            self.twin("ACK").set("To", response.header("To")).send();
        }
        response
    }

    fn answers(&self, request: &Self) -> bool {
        let same = |name| self.header(name) == request.header(name);
        self.status().is_some() && same("Call-ID") && same("CSeq")
    }

    /// Sends this INVITE, and sees it answered by `callee` and acknowledged.
    #[track_caller]
    pub(crate) fn connect(self, callee: &Peer) -> Call {
        self.send().answered_by(callee)
    }

    /// The same for an INVITE that has been sent.
    #[track_caller]
    pub(crate) fn answered_by(self, callee: &Peer) -> Call {
        let offer = callee.gets("INVITE", &self);
        self.accept(offer, callee)
    }

    /// The same for an INVITE that has arrived as `offer`.
    #[track_caller]
    pub(crate) fn accept(self, offer: Self, callee: &Peer) -> Call {
        offer.response(200).send();
        let answer = self.expect(200);
        answer.in_dialog("ACK", 1).send();
        callee.gets("ACK", &self);
        Call { offer, answer }
    }

    pub(crate) fn cancel(&self) -> Self {
        self.twin("CANCEL").send()
    }

    fn twin(&self, method: &str) -> Self {
        let (_, rest) = self.start.split_once(' ').unwrap();
        let number = self.header("CSeq").split(' ').next().unwrap();
        Self::new(format!("{method} {rest}"), &self.line)
            .copying(self, &["Via", "Max-Forwards", "From", "To", "Call-ID"])
            .with("CSeq", &format!("{number} {method}"))
    }

    pub(crate) fn response(&self, status: u16) -> Self {
        let copied = ["Via", "Record-Route", "From", "Call-ID", "CSeq"];
        Self::new(format!("SIP/2.0 {status} Test"), &self.line)
            .copying(self, &copied)
            .with("To", &self.tagged_to())
            .with("Contact", &self.line.contact())
    }

    /// The next request of whoever received this: the INVITE or SUBSCRIBE, or its 200.
    pub(crate) fn in_dialog(&self, method: &str, number: u32) -> Self {
        let (mut from, mut to) = (self.header("From").to_owned(), self.tagged_to());
        let mut routes = self.all("Record-Route");
        match self.status() {
            Some(_) => routes.reverse(),
            None => std::mem::swap(&mut from, &mut to),
        }
        let request = (self.line.request(method, self.uri_in("Contact")))
            .set("From", &from)
            .set("To", &to)
            .set("Call-ID", self.call_id())
            .set("CSeq", &format!("{number} {method}"));
        (routes.iter()).fold(request, |request, route| request.with("Route", route))
    }

    /// The same message, to be sent on another line of the same peer.
    pub(crate) fn on(mut self, line: &Line) -> Self {
        self.line = line.clone();
        self
    }

    fn tagged_to(&self) -> String {
        match self.header("To") {
            to if to.contains(";tag=") => to.into(),
            to => format!("{to};tag=callee"),
        }
    }

    fn copying(mut self, other: &Self, names: &[&str]) -> Self {
        let named = other.headers.iter().filter(|(n, _)| names.contains(&&**n));
        self.headers.extend(named.cloned());
        self
    }
}

impl fmt::Display for Sip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\r\n", self.start)?;
        for (name, value) in &self.headers {
            write!(f, "{name}: {value}\r\n")?;
        }
        let body = &self.body;
        write!(f, "Content-Length: {}\r\n\r\n{body}", body.len())
    }
}

/// An established call.
pub(crate) struct Call {
    /// The INVITE as the callee got it.
    pub(crate) offer: Sip,
    /// The 200 as the caller got it.
    pub(crate) answer: Sip,
}

impl Call {
    /// Returns the BYE as the callee got it.
    #[track_caller]
    pub(crate) fn caller_hangs_up(&self) -> Sip {
        bye(&self.answer, &self.offer.line)
    }

    /// Returns the BYE as the caller got it.
    #[track_caller]
    pub(crate) fn callee_hangs_up(&self) -> Sip {
        bye(&self.offer, &self.answer.line)
    }
}

#[track_caller]
fn bye(dialog: &Sip, other_side: &Line) -> Sip {
    let sent = dialog.in_dialog("BYE", 9).send();
    let got = other_side.wait("BYE", |m| {
        m.is_request("BYE") && m.call_id() == sent.call_id()
    });
    got.response(200).send();
    sent.expect(200);
    got
}
