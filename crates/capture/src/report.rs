//! What the reader tells its user. No text here quotes the file.

use std::fmt;

/// Why a file gave no request.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the file is empty")]
    Empty,
    #[error("the file is {0}")]
    OtherFormat(&'static str),
    #[error("the file starts as {encoding} but is not valid {encoding} on line {line}")]
    BadEncoding { encoding: &'static str, line: usize },
    #[error(
        "the file is not a SIP request, XML, pcap or pcapng: \
         no line has the form \"INVITE sip:… SIP/2.0\""
    )]
    NotSip,
    #[error("the file holds SIP responses only; a request is needed")]
    OnlyResponses,
    #[error("the capture's file header is cut short or damaged")]
    BadCaptureHeader,
    #[error(
        "the capture has no whole SIP request over UDP or TCP in its {}{}",
        counted(*packets, "packet"),
        notes.iter().take(MAX_NOTES_IN_ERROR).map(|note| format!("; {note}")).collect::<String>()
    )]
    NoRequestCaptured { packets: u64, notes: Vec<Note> },
}

const MAX_NOTES_IN_ERROR: usize = 5;

/// Something that saving did to a request, and that was undone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mend {
    ByteOrderMark,
    /// From this encoding to UTF-8.
    Transcoded(&'static str),
    LeadingBlankLines,
    Indentation,
    LineEnds,
    TrailingSpace,
    /// The empty line that ends the headers was added.
    UnendedHeaders,
    MissingContentLength {
        actual: usize,
    },
    /// `declared` is `None` if it was not a number.
    StaleContentLength {
        declared: Option<usize>,
        actual: usize,
    },
}

/// Something in a file that gave no request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Note {
    /// A text file holds this many messages, requests and responses together.
    SeveralMessages(usize),
    SkippedResponses(u64),
    /// Lines around the messages, such as a log's own.
    SkippedLines(u64),
    /// The file stops in the middle of a packet.
    Truncated {
        after_packet: u64,
    },
    /// The file cannot be read further.
    Damaged {
        after_packet: u64,
    },
    /// A request that starts in this packet is not all there. It is left out, because part of a
    /// request could be routed differently from the whole.
    IncompleteRequest {
        packet: u64,
        loss: Loss,
    },
    UnsupportedLink {
        link_type: i32,
        packets: u64,
    },
    /// Directions of TCP connections that carry TLS.
    EncryptedStreams(u64),
}

/// What became of the rest of a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Loss {
    SnapshotLength,
    MissingFragment,
    MissingSegment,
}

impl fmt::Display for Mend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::ByteOrderMark => f.write_str("removed a byte-order mark"),
            Self::Transcoded(from) => write!(f, "converted {from} to UTF-8"),
            Self::LeadingBlankLines => f.write_str("skipped blank lines before the request"),
            Self::Indentation => f.write_str("removed indentation"),
            Self::LineEnds => f.write_str("changed line ends to CRLF"),
            Self::TrailingSpace => f.write_str("removed spaces at the ends of lines"),
            Self::UnendedHeaders => f.write_str("added the empty line that ends the headers"),
            Self::MissingContentLength { actual } => write!(f, "added Content-Length: {actual}"),
            Self::StaleContentLength { declared, actual } => match declared {
                Some(declared) => write!(f, "changed Content-Length from {declared} to {actual}"),
                None => write!(f, "changed an unreadable Content-Length to {actual}"),
            },
        }
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::SeveralMessages(count) => write!(f, "the file holds {count} messages"),
            Self::SkippedResponses(count) => write!(f, "skipped {}", counted(count, "response")),
            Self::SkippedLines(count) => {
                write!(f, "skipped {} outside any message", counted(count, "line"))
            }
            Self::Truncated { after_packet } => {
                write!(f, "the capture is cut short after packet {after_packet}")
            }
            Self::Damaged { after_packet } => {
                write!(f, "the capture is damaged after packet {after_packet}")
            }
            Self::IncompleteRequest { packet, loss } => {
                write!(
                    f,
                    "left out the request that starts in packet {packet}: {loss}"
                )
            }
            Self::UnsupportedLink { link_type, packets } => {
                let packets = counted(packets, "packet");
                write!(
                    f,
                    "skipped {packets} of the unsupported link type {link_type}"
                )
            }
            Self::EncryptedStreams(count) => {
                write!(
                    f,
                    "skipped {}, which cannot be read",
                    counted(count, "TLS stream")
                )
            }
        }
    }
}

impl fmt::Display for Loss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::SnapshotLength => "the snapshot length cut it short (capture with `-s 0`)",
            Self::MissingFragment => {
                "an IP fragment is missing (a filter by port drops all but the first)"
            }
            Self::MissingSegment => "part of its TCP stream is missing",
        })
    }
}

fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
