//! Finds the SIP requests in a file: text as people save it, pcap or pcapng. No I/O.
//!
//! What saving did to a request is undone, and reported. A request from a packet capture is
//! left exactly as it was on the wire, faults included.

mod encoding;
mod lines;
mod packets;
mod report;
mod saved;

use std::fmt;
use std::net::SocketAddr;

use jiff::Timestamp;

pub use crate::report::{Error, Loss, Mend, Note};

/// What a file holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Contents {
    /// An XML document, such as a PIDF-LO. Give the file's own bytes to an XML reader.
    Xml,
    Sip {
        /// In the order of the file. Never empty.
        requests: Vec<Request>,
        /// What was skipped or lost.
        notes: Vec<Note>,
    },
}

/// One SIP request.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Request {
    /// As it would be on the wire.
    pub bytes: Vec<u8>,
    pub mended: Vec<Mend>,
    pub origin: Origin,
}

/// Where in the file a request was found.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Origin {
    /// The line of a text file that it starts on, counted from 1.
    Line(usize),
    Packet(Packet),
}

/// The packet that completed a request, which is the one that Wireshark shows it in.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet {
    /// Counted from 1.
    pub number: u64,
    /// A pcapng simple packet block has none.
    pub time: Option<Timestamp>,
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub transport: Transport,
    /// Later copies of the same request between the same addresses.
    pub retransmissions: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Transport {
    Udp,
    Tcp,
}

type Findings = (Vec<Request>, Vec<Note>);

/// Reads a whole file, telling its format by its content.
pub fn read(file: &[u8]) -> Result<Contents, Error> {
    let (requests, notes) = if let Some(found) = packets::read(file) {
        found?
    } else {
        if let Some(format) = other_format(file) {
            return Err(Error::OtherFormat(format));
        }
        let (text, mended) = encoding::decode(file)?;
        match text.trim_ascii_start() {
            [] => return Err(Error::Empty),
            // Syslog and Asterisk start lines with "<" too, but then a digit or dashes.
            [b'<', b'?' | b'!' | b'_' | b'a'..=b'z' | b'A'..=b'Z', ..] => return Ok(Contents::Xml),
            _ => saved::read(&text, &mended)?,
        }
    };
    Ok(Contents::Sip { requests, notes })
}

/// Formats that people mistake for ours, each with the way out.
fn other_format(file: &[u8]) -> Option<&'static str> {
    const FORMATS: [(&[u8], &str); 7] = [
        (b"\x1f\x8b", "gzip-compressed: unpack it with gunzip"),
        (
            b"\x28\xb5\x2f\xfd",
            "zstd-compressed: unpack it with unzstd",
        ),
        (b"\xfd7zXZ\0", "xz-compressed: unpack it with unxz"),
        (
            b"PK\x03\x04",
            "a zip archive or an office document: unpack it, or save it as plain text",
        ),
        (b"{\\rtf", "rich text (RTF): save it as plain text"),
        (b"%PDF-", "a PDF: save the request as plain text"),
        (
            b"GMBU",
            "a Network Monitor capture: convert it with `editcap -F pcapng`",
        ),
    ];
    let known = FORMATS.iter().find(|(magic, _)| file.starts_with(magic));
    known.map(|&(_, advice)| advice)
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let packet = match self {
            Self::Line(line) => return write!(f, "line {line}"),
            Self::Packet(packet) => packet,
        };
        write!(f, "packet {}", packet.number)?;
        if let Some(time) = packet.time {
            write!(f, " at {time}")?;
        }
        write!(
            f,
            ", {} from {} to {}",
            packet.transport, packet.source, packet.destination
        )?;
        match packet.retransmissions {
            0 => Ok(()),
            copies => write!(f, ", sent {} times", u64::from(copies) + 1),
        }
    }
}

impl fmt::Display for Transport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
        })
    }
}
