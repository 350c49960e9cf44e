//! Answering a digest challenge (RFC 3261 §22.4, RFC 8760).

use geosip_sip::{Message, Name, syntax};
use md5::Md5;
use sha2::{Digest, Sha256, Sha512_256};

#[derive(Clone, PartialEq, Eq)]
pub struct Credentials {
    pub username: String,
    pub password: String,
}

/// The request that is to be authorised.
pub(super) struct Request<'a> {
    pub(super) method: &'a str,
    pub(super) uri: &'a str,
    pub(super) cnonce: &'a str,
    pub(super) only_if_stale: bool,
}

impl Request<'_> {
    /// The header line that meets the first challenge we can (RFC 8760 §2.4).
    pub(super) fn answer(&self, response: &Message<'_>, who: &Credentials) -> Option<String> {
        let kinds = [
            (Name::WwwAuthenticate, "Authorization"),
            (Name::ProxyAuthenticate, "Proxy-Authorization"),
        ];
        kinds.into_iter().find_map(|(challenge, answer)| {
            let mut challenges = response.headers(challenge);
            let value = challenges.find_map(|header| self.meet(header.value, who))?;
            Some(format!("{answer}: {value}\r\n"))
        })
    }

    fn meet(&self, challenge: &str, who: &Credentials) -> Option<String> {
        let (scheme, fields) = challenge.split_once(|c: char| c.is_ascii_whitespace())?;
        let field = |name: &str| {
            let mut pairs = syntax::list(fields).filter_map(|field| field.split_once('='));
            let (_, value) = pairs.find(|(key, _)| key.trim_ascii().eq_ignore_ascii_case(name))?;
            Some(syntax::unquote(value.trim_ascii()))
        };
        let stale = field("stale").is_some_and(|stale| stale.eq_ignore_ascii_case("true"));
        if !scheme.eq_ignore_ascii_case("Digest") || self.only_if_stale && !stale {
            return None;
        }
        let (realm, nonce) = (field("realm")?, field("nonce")?);
        let algorithm = field("algorithm").unwrap_or("MD5".into());
        let lower = algorithm.to_ascii_lowercase();
        let session = lower.strip_suffix("-sess");
        let hash: fn(&[&str]) -> String = match session.unwrap_or(&lower) {
            "md5" => hash::<Md5>,
            "sha-256" => hash::<Sha256>,
            "sha-512-256" => hash::<Sha512_256>,
            _ => return None,
        };
        let mut secret = hash(&[&who.username, &realm, &who.password]);
        if session.is_some() {
            secret = hash(&[&secret, &nonce, self.cnonce]);
        }
        let offered = field("qop");
        let offers = |qop: &&str| offered.iter().any(|o| syntax::list(o).any(|o| o == *qop));
        let qop = ["auth", "auth-int"].into_iter().find(offers);
        let request = match qop {
            Some("auth-int") => hash(&[self.method, self.uri, &hash(&[])]),
            _ => hash(&[self.method, self.uri]),
        };
        let digest = match qop {
            Some(qop) => hash(&[&secret, &nonce, "00000001", self.cnonce, qop, &request]),
            None => hash(&[&secret, &nonce, &request]),
        };
        let [username, realm, nonce, uri] =
            [&who.username, &*realm, &*nonce, self.uri].map(syntax::quote);
        let mut value = format!(
            "Digest username={username}, realm={realm}, nonce={nonce}, uri={uri}, \
             response=\"{digest}\", algorithm={algorithm}"
        );
        if let Some(qop) = qop {
            value += &format!(", qop={qop}, nc=00000001, cnonce=\"{}\"", self.cnonce);
        }
        if let Some(opaque) = field("opaque") {
            value += &format!(", opaque={}", syntax::quote(&opaque));
        }
        Some(value)
    }
}

fn hash<D: Digest>(parts: &[&str]) -> String {
    let digest = D::digest(parts.join(":"));
    digest.iter().map(|byte| format!("{byte:02x}")).collect()
}
