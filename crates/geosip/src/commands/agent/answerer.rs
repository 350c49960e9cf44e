//! A stand-in for answering points: it takes every call at once, on UDP and TCP.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use geosip_sip::{Address, Edits, Message, Method, Name, Response, Transport, Uri};
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{interval, sleep};

use super::link::Connection;
use super::{MAX_DATAGRAM_SIZE, SILENT_AUDIO, T1, T2, TRANSACTION_TIMEOUT, session_description};

/// Past this many recent calls, an answer is sent only once.
const MAX_CALLS: usize = 4096;
/// A free TCP port may be taken on UDP.
const BIND_ATTEMPTS: usize = 20;
const TICK: Duration = Duration::from_millis(250);
const ALLOW: &str = "Allow: INVITE, ACK, CANCEL, BYE, MESSAGE, OPTIONS\r\n";

/// A message from a connection, and where its response goes.
type Delivery = (Vec<u8>, oneshot::Sender<Option<Vec<u8>>>);

pub(crate) struct Answerer {
    udp: UdpSocket,
    tcp: TcpListener,
    desk: Desk,
}

/// What is said to each request.
struct Desk {
    address: SocketAddr,
    /// Never read. Phones send RTCP even on an inactive stream, and it should reach nobody else.
    media_sink: UdpSocket,
    /// The user parts that get 503.
    failing: Vec<String>,
    tags: RandomState,
    /// By our tag and the CSeq number, so that a retransmission is not taken for a new call.
    recent: HashMap<(String, u32), Recent>,
}

struct Recent {
    since: Instant,
    unacknowledged: Option<Repeat>,
}

/// A final response to an INVITE that is repeated until its ACK (RFC 3261 §13.3.1.4, §17.2.1).
struct Repeat {
    bytes: Vec<u8>,
    peer: SocketAddr,
    at: Instant,
    interval: Duration,
}

/// The URI that a request was sent to: its top Route, else its Request-URI.
pub(crate) fn called_party<'a>(request: &'a Message<'_>) -> Option<Uri<'a>> {
    match request.values(Name::Route).next() {
        Some(route) => Address::parse(route)?.parsed_uri(),
        None => Uri::parse(request.request_uri()?).ok(),
    }
}

impl Answerer {
    pub(crate) async fn bind(address: SocketAddr, failing: Vec<String>) -> io::Result<Self> {
        let mut attempts = if address.port() == 0 {
            BIND_ATTEMPTS
        } else {
            1
        };
        let (udp, tcp) = loop {
            let tcp = TcpListener::bind(address).await?;
            match UdpSocket::bind(tcp.local_addr()?).await {
                Err(_) if attempts > 1 => attempts -= 1,
                udp => break (udp?, tcp),
            }
        };
        let desk = Desk {
            address: tcp.local_addr()?,
            media_sink: UdpSocket::bind((address.ip(), 0)).await?,
            failing,
            tags: RandomState::new(),
            recent: HashMap::new(),
        };
        Ok(Self { udp, tcp, desk })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.desk.address
    }

    /// Answers for ever. `watch` sees each new INVITE, MESSAGE and BYE, with the status that it gets.
    pub(crate) async fn serve(self, mut watch: impl FnMut(&Message<'_>, u16)) {
        let Self { udp, tcp, mut desk } = self;
        let (deliveries, mut delivered) = mpsc::channel::<Delivery>(64);
        let mut acceptor = std::pin::pin!(accept(tcp, deliveries));
        let (mut datagram, mut ticks) = (vec![0; MAX_DATAGRAM_SIZE], interval(TICK));
        loop {
            let datagrams = tokio::select! {
                () = &mut acceptor => return,
                _ = ticks.tick() => desk.repeats(Instant::now()),
                Ok((length, peer)) = udp.recv_from(&mut datagram) => {
                    let response = desk.respond(&datagram[..length], Some(peer), &mut watch);
                    Vec::from_iter(response.map(|bytes| (bytes, peer)))
                }
                Some((bytes, reply)) = delivered.recv() => {
                    let _ = reply.send(desk.respond(&bytes, None, &mut watch));
                    continue;
                }
            };
            for (bytes, peer) in datagrams {
                // As good as lost on the way, which the peer must cope with.
                let _ = udp.send_to(&bytes, peer).await;
            }
        }
    }
}

async fn accept(listener: TcpListener, deliveries: mpsc::Sender<Delivery>) {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => drop(tokio::spawn(converse(stream, deliveries.clone()))),
            Err(_) => sleep(TICK).await,
        }
    }
}

async fn converse(stream: TcpStream, deliveries: mpsc::Sender<Delivery>) -> Option<()> {
    stream.set_nodelay(true).ok()?;
    let mut connection = Connection::new(stream);
    loop {
        let (reply, response) = oneshot::channel();
        let request = connection.receive().await.ok()?;
        deliveries.send((request, reply)).await.ok()?;
        if let Some(bytes) = response.await.ok()? {
            connection.send(&bytes).await.ok()?;
        }
    }
}

impl Desk {
    /// `peer` is given for a datagram.
    fn respond(
        &mut self,
        bytes: &[u8],
        peer: Option<SocketAddr>,
        watch: &mut impl FnMut(&Message<'_>, u16),
    ) -> Option<Vec<u8>> {
        let request = Message::parse(bytes).ok()?;
        let (method, parts) = (request.method()?, request.essentials().ok()?);
        let user = called_party(&request).and_then(|uri| uri.sip()?.user);
        let tag = match parts.to_tag {
            Some(tag) => tag.to_owned(),
            None => format!(
                "{:x}",
                self.tags.hash_one((parts.call_id, parts.via.branch))
            ),
        };
        let key = (tag.clone(), parts.cseq.number);
        let fails = self.failing.iter().any(|name| Some(&**name) == user);
        let status = match method {
            Method::Ack => {
                self.recent.get_mut(&key)?.unacknowledged = None;
                return None;
            }
            Method::Invite | Method::Message | Method::Options if fails => 503,
            Method::Invite | Method::Message | Method::Options | Method::Bye | Method::Cancel => {
                200
            }
            _ => 405,
        };
        let transport = peer.map_or(Transport::Tcp, |_| Transport::Udp);
        let response = match (method, status) {
            (Method::Invite, 200) => self.accept_call(&request, &tag, user, transport)?,
            _ => plain_response(&request, status, &tag, ALLOW),
        };
        let is_news = matches!(method, Method::Invite | Method::Message | Method::Bye);
        if is_news && !self.recent.contains_key(&key) {
            watch(&request, status);
            let since = Instant::now();
            let unacknowledged = peer
                .filter(|_| method == Method::Invite)
                .map(|peer| Repeat {
                    bytes: response.clone(),
                    peer,
                    at: since + T1,
                    interval: T1,
                });
            if self.recent.len() < MAX_CALLS {
                self.recent.insert(
                    key,
                    Recent {
                        since,
                        unacknowledged,
                    },
                );
            }
        }
        Some(response)
    }

    fn accept_call(
        &self,
        invite: &Message<'_>,
        tag: &str,
        user: Option<&str>,
        transport: Transport,
    ) -> Option<Vec<u8>> {
        let (user, address) = (user.unwrap_or("answer"), self.address);
        let mut headers = format!("Contact: <sip:{user}@{address};transport={transport}>\r\n");
        // RFC 3261 §12.1.1, RFC 7044 §9.4.
        for name in [Name::RecordRoute, Name::HistoryInfo] {
            invite
                .headers(name)
                .for_each(|header| headers += header.line);
        }
        headers += "Content-Type: application/sdp\r\n";
        let bare = plain_response(invite, 200, tag, &headers);
        let (bare, mut edits) = (Message::parse(&bare).ok()?, Edits::new());
        let sink = self.media_sink.local_addr().ok()?.port();
        let media = silent_media(&String::from_utf8_lossy(invite.body()), sink);
        edits.replace_body(&bare, session_description(address.ip(), &media).as_bytes());
        Some(edits.apply(&bare))
    }

    fn repeats(&mut self, now: Instant) -> Vec<(Vec<u8>, SocketAddr)> {
        self.recent
            .retain(|_, call| now - call.since < TRANSACTION_TIMEOUT);
        let waiting = self
            .recent
            .values_mut()
            .flat_map(|call| &mut call.unacknowledged);
        let due = waiting.filter(|repeat| repeat.at <= now).map(|repeat| {
            repeat.interval = T2.min(repeat.interval * 2);
            repeat.at = now + repeat.interval;
            (repeat.bytes.clone(), repeat.peer)
        });
        due.collect()
    }
}

fn plain_response(request: &Message<'_>, status: u16, tag: &str, headers: &str) -> Vec<u8> {
    let (to_tag, mut bytes) = (Some(tag), Vec::new());
    let response = Response {
        to_tag,
        headers,
        ..Response::new(status)
    };
    response.write(request, None, &mut bytes);
    bytes
}

/// Takes each offered stream with its first format, and sends nothing on it (RFC 3264 §6).
fn silent_media(body: &str, sink: u16) -> String {
    let mut media = String::new();
    let mut format = "";
    for line in body.lines() {
        match *line.split(' ').collect::<Vec<_>>() {
            [kind, port, protocol, first, ..] if kind.starts_with("m=") => {
                let port = if port == "0" { 0 } else { sink };
                media +=
                    &format!("{kind} {port} {protocol} {first}\r\na=rtcp:{sink}\r\na=inactive\r\n");
                format = first;
            }
            [name, codec] if name.strip_prefix("a=rtpmap:") == Some(format) => {
                media += &format!("{name} {codec}\r\n");
            }
            _ => {}
        }
    }
    if media.is_empty() {
        SILENT_AUDIO.into()
    } else {
        media
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn an_answer_mirrors_the_offer_and_is_repeated_until_its_ack() {
        let address = SocketAddr::from(([127, 0, 0, 1], 0));
        let mut desk = Answerer::bind(address, Vec::new()).await.unwrap().desk;
        let mut calls = 0;
        let mut send = |desk: &mut Desk, method: &str, to: &str| {
            let request = format!(
                "{method} sip:a@b.test SIP/2.0\r\nVia: SIP/2.0/UDP c.test;branch=z9hG4bK{method}\r\n\
                 From: <sip:c@c.test>;tag=1\r\nTo: {to}\r\nCall-ID: x\r\nCSeq: 1 {method}\r\n\r\n\
                 m=text 4 RTP/AVP 98 99\r\na=rtpmap:98 t140/1000\r\na=rtpmap:99 red/1000\r\n\
                 m=video 0 RTP/AVP 31\r\n"
            );
            desk.respond(request.as_bytes(), Some(address), &mut |_, _| calls += 1)
        };
        let answer = send(&mut desk, "INVITE", "<sip:a@b.test>").unwrap();
        assert_eq!(send(&mut desk, "INVITE", "<sip:a@b.test>").unwrap(), answer);
        let text = str::from_utf8(&answer).unwrap();
        assert!(
            text.contains("a=inactive\r\na=rtpmap:98 t140/1000\r\nm=video 0 "),
            "{text}"
        );

        let later = Instant::now() + T1;
        assert_eq!(desk.repeats(later), [(answer.clone(), address)]);
        assert_eq!(desk.repeats(later + T1), []);
        send(
            &mut desk,
            "ACK",
            Message::parse(&answer).unwrap().header(Name::To).unwrap(),
        );
        assert_eq!((desk.repeats(later + T2), calls), (vec![], 1));
    }
}
