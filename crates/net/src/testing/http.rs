//! An HTTP or HTTPS server that answers by a closure.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use http::HeaderMap;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpSocket, TcpStream};

use super::{Running, serve};
use crate::lock;
use crate::tls::{Identities, Tls, TlsFiles};

/// Records each request, and answers it by a closure that must not block.
pub struct HttpServer {
    address: SocketAddr,
    site: Arc<Site>,
    _running: Running,
}

/// A request as the server saw it.
#[derive(Debug, Clone)]
pub struct Request {
    pub method: String,
    /// With the query.
    pub path: String,
    pub headers: HeaderMap,
    pub body: String,
    /// What the client's certificate proved.
    pub client: Identities,
    /// Which of the server's connections it came on, counted from 0.
    pub connection: usize,
}

/// What the server does with a request.
#[derive(Debug, Clone)]
pub struct Reply {
    /// `None` closes the connection.
    response: Option<http::Response<Full<Bytes>>>,
    delay: Duration,
}

impl Reply {
    pub fn status(status: u16) -> Self {
        let response = http::Response::builder()
            .status(status)
            .body(Full::default());
        Self {
            response: Some(response.expect("a status code")),
            delay: Duration::ZERO,
        }
    }

    pub fn ok(content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        let mut reply = Self::status(200).header("content-type", content_type);
        reply.response = (reply.response).map(|head| head.map(|_| Full::from(body.into())));
        reply
    }

    pub fn redirect(status: u16, location: &str) -> Self {
        Self::status(status).header("location", location)
    }

    /// Closes the connection without an answer.
    pub fn hang_up() -> Self {
        Self {
            response: None,
            delay: Duration::ZERO,
        }
    }

    /// Keeps the connection open, and never answers.
    pub fn silence() -> Self {
        Self::hang_up().after(Duration::MAX)
    }

    pub fn header(mut self, name: &'static str, value: &str) -> Self {
        if let Some(response) = &mut self.response {
            (response.headers_mut()).append(name, value.parse().expect("a header value"));
        }
        self
    }

    /// Waits first, without holding up other requests.
    pub fn after(self, delay: Duration) -> Self {
        Self { delay, ..self }
    }
}

struct Site {
    answer: Box<dyn Fn(&Request) -> Reply + Send + Sync>,
    tls: Option<Tls>,
    requests: Mutex<Vec<Request>>,
    open: AtomicUsize,
}

impl HttpServer {
    /// Serves HTTP on 127.0.0.1.
    pub fn start(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> Self {
        Self::listen(None, Box::new(answer))
    }

    /// Serves HTTPS on 127.0.0.1, and asks clients for a certificate.
    pub fn start_tls(
        files: &TlsFiles,
        answer: impl Fn(&Request) -> Reply + Send + Sync + 'static,
    ) -> Self {
        Self::listen(
            Some(Tls::load(files).expect("a usable certificate")),
            Box::new(answer),
        )
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The URL of a path, which starts with `/`.
    pub fn url(&self, path: &str) -> String {
        let scheme = if self.site.tls.is_some() {
            "https"
        } else {
            "http"
        };
        format!("{scheme}://{}{path}", self.address)
    }

    /// The requests so far.
    pub fn requests(&self) -> Vec<Request> {
        lock(&self.site.requests).clone()
    }

    /// How many connections are open now.
    pub fn open_connections(&self) -> usize {
        self.site.open.load(Ordering::Relaxed)
    }

    fn listen(tls: Option<Tls>, answer: Box<dyn Fn(&Request) -> Reply + Send + Sync>) -> Self {
        let site = Arc::new(Site {
            answer,
            tls,
            requests: Mutex::default(),
            open: AtomicUsize::new(0),
        });
        let (bound, address) = std::sync::mpsc::channel();
        let served = site.clone();
        let running = serve(async move {
            let socket = TcpSocket::new_v4().expect("a socket");
            socket
                .bind((Ipv4Addr::LOCALHOST, 0).into())
                .expect("a free port");
            let listener = socket.listen(4096).expect("a listener");
            let _ = bound.send(listener.local_addr().expect("a bound socket"));
            for number in 0.. {
                if let Ok((stream, _)) = listener.accept().await {
                    tokio::spawn(served.clone().connection(stream, number));
                }
            }
        });
        Self {
            address: address.recv().expect("a running server"),
            site,
            _running: running,
        }
    }
}

impl Site {
    async fn connection(self: Arc<Self>, stream: TcpStream, number: usize) {
        self.open.fetch_add(1, Ordering::Relaxed);
        let _ = stream.set_nodelay(true);
        match &self.tls {
            None => {
                self.requests_on(stream, Identities::default(), number)
                    .await
            }
            Some(tls) => {
                if let Ok(session) = tls.accept(stream).await {
                    self.requests_on(session.stream, session.identities, number)
                        .await;
                }
            }
        }
        self.open.fetch_sub(1, Ordering::Relaxed);
    }

    async fn requests_on(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        client: Identities,
        connection: usize,
    ) {
        let client = &client;
        let service = hyper::service::service_fn(|request: http::Request<Incoming>| async move {
            let (head, body) = request.into_parts();
            let body = body
                .collect()
                .await
                .map_err(|_| "a broken request")?
                .to_bytes();
            let request = Request {
                method: head.method.to_string(),
                path: head.uri.to_string(),
                headers: head.headers,
                body: String::from_utf8_lossy(&body).into_owned(),
                client: client.clone(),
                connection,
            };
            lock(&self.requests).push(request.clone());
            let reply = (self.answer)(&request);
            if !reply.delay.is_zero() {
                tokio::time::sleep(reply.delay).await;
            }
            reply.response.ok_or("hanging up")
        });
        let server = hyper::server::conn::http1::Builder::new();
        let _ = server.serve_connection(TokioIo::new(stream), service).await;
    }
}
