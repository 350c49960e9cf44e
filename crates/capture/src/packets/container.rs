//! The frames of a pcap or pcapng file.

use jiff::Timestamp;
use pcap_parser::{Block, InterfaceDescriptionBlock, OptionCode, nom};

use super::Stamp;
use crate::{Error, Note};

const NANOS_PER_SECOND: i128 = 1_000_000_000;
const SECTION_HEADER: &[u8] = b"\x0a\x0d\x0d\x0a";
/// A record that claims to be longer is damaged, rather than cut short.
const MAX_RECORD_BYTES: usize = 16 << 20;

pub(super) struct Frame<'a> {
    pub(super) stamp: Stamp,
    pub(super) link_type: i32,
    pub(super) bytes: &'a [u8],
}

#[derive(Clone, Copy)]
pub(super) enum Format {
    Pcap,
    Pcapng,
}

/// The number of packets, and why the file was not read to its end.
type Outcome = Result<(u64, Option<Note>), Error>;

impl Format {
    pub(super) fn of(file: &[u8]) -> Option<Self> {
        let magic = *file.first_chunk()?;
        let is_pcap = |magic| matches!(magic, 0xa1b2_c3d4 | 0xa1b2_3c4d | 0xa1b2_cd34_u32);
        if is_pcap(u32::from_le_bytes(magic)) || is_pcap(u32::from_be_bytes(magic)) {
            return Some(Self::Pcap);
        }
        // The block type alone could be blank lines in a text file.
        let order = file.get(8..12)?;
        (magic == SECTION_HEADER && matches!(order, b"\x1a\x2b\x3c\x4d" | b"\x4d\x3c\x2b\x1a"))
            .then_some(Self::Pcapng)
    }

    pub(super) fn read<'a>(self, file: &'a [u8], each: impl FnMut(Frame<'a>)) -> Outcome {
        match self {
            Self::Pcap => pcap(file, each),
            Self::Pcapng => pcapng(file, each),
        }
    }
}

fn pcap<'a>(file: &'a [u8], mut each: impl FnMut(Frame<'a>)) -> Outcome {
    let (mut rest, header) =
        pcap_parser::parse_pcap_header(file).map_err(|_| Error::BadCaptureHeader)?;
    let parse = match header.is_bigendian() {
        true => pcap_parser::parse_pcap_frame_be,
        false if header.is_modified_format() => pcap_parser::parse_pcap_frame_modified,
        false => pcap_parser::parse_pcap_frame,
    };
    let tick = if header.is_nanosecond_precision() {
        1
    } else {
        1000
    };
    let mut number = 0;
    while !rest.is_empty() {
        let record;
        (rest, record) = match parse(rest) {
            Ok(parsed) => parsed,
            Err(error) => return Ok((number, Some(stopped(&error, number)))),
        };
        number += 1;
        let nanos =
            i128::from(record.ts_sec) * NANOS_PER_SECOND + i128::from(record.ts_usec) * tick;
        each(Frame {
            stamp: Stamp {
                number,
                time: instant(nanos),
            },
            // The upper bits describe a frame check sequence.
            link_type: header.network.0 & 0xffff,
            bytes: record.data,
        });
    }
    Ok((number, None))
}

fn pcapng<'a>(file: &'a [u8], mut each: impl FnMut(Frame<'a>)) -> Outcome {
    let (mut rest, mut number) = (file, 0);
    let (mut big_endian, mut interfaces) = (false, Vec::new());
    while !rest.is_empty() {
        // Joined files have several sections, each with its own byte order and interfaces.
        if rest.starts_with(SECTION_HEADER) {
            big_endian = rest.get(8) == Some(&0x1a);
            interfaces.clear();
        }
        let parse = match big_endian {
            true => pcap_parser::parse_block_be,
            false => pcap_parser::parse_block_le,
        };
        // The parser overflows on a block that is shorter than its own frame.
        let length = rest
            .get(4..)
            .and_then(<[u8]>::first_chunk)
            .map(|&bytes| match big_endian {
                true => u32::from_be_bytes(bytes),
                false => u32::from_le_bytes(bytes),
            });
        if length.is_some_and(|length| length < 12) && rest.len() < file.len() {
            return Ok((
                number,
                Some(Note::Damaged {
                    after_packet: number,
                }),
            ));
        }
        let block;
        (rest, block) = match parse(rest) {
            Ok(parsed) => parsed,
            Err(_) if rest.len() == file.len() => return Err(Error::BadCaptureHeader),
            Err(error) => return Ok((number, Some(stopped(&error, number)))),
        };
        let (interface, ticks, bytes, length) = match block {
            Block::InterfaceDescription(description) => {
                interfaces.push(Interface::new(&description, big_endian));
                continue;
            }
            Block::EnhancedPacket(packet) => {
                let ticks = u64::from(packet.ts_high) << 32 | u64::from(packet.ts_low);
                (packet.if_id, Some(ticks), packet.data, packet.caplen)
            }
            Block::SimplePacket(packet) => (0, None, packet.data, packet.origlen),
            _ => continue,
        };
        let Some(interface) = interfaces.get(interface as usize) else {
            return Ok((
                number,
                Some(Note::Damaged {
                    after_packet: number,
                }),
            ));
        };
        number += 1;
        let time = ticks.and_then(|ticks| interface.time(ticks));
        each(Frame {
            stamp: Stamp { number, time },
            link_type: interface.link_type,
            bytes: bytes.get(..length as usize).unwrap_or(bytes),
        });
    }
    Ok((number, None))
}

struct Interface {
    link_type: i32,
    ticks_per_second: Option<i128>,
    offset_seconds: i64,
}

impl Interface {
    fn new(description: &InterfaceDescriptionBlock<'_>, big_endian: bool) -> Self {
        let option = |code| {
            let found = description
                .options
                .iter()
                .find(|option| option.code == code);
            found.map(|option| option.value())
        };
        let resolution = option(OptionCode::IfTsresol).and_then(|value| value.first().copied());
        let resolution = resolution.unwrap_or(6);
        let base: i128 = if resolution & 0x80 == 0 { 10 } else { 2 };
        let offset = option(OptionCode::IfTsoffset).and_then(|value| value.first_chunk().copied());
        let decode = if big_endian {
            i64::from_be_bytes
        } else {
            i64::from_le_bytes
        };
        Self {
            link_type: description.linktype.0,
            ticks_per_second: base.checked_pow(u32::from(resolution & 0x7f)),
            offset_seconds: offset.map_or(0, decode),
        }
    }

    fn time(&self, ticks: u64) -> Option<Timestamp> {
        let nanos = i128::from(ticks) * NANOS_PER_SECOND / self.ticks_per_second?;
        instant(nanos + i128::from(self.offset_seconds) * NANOS_PER_SECOND)
    }
}

fn instant(nanos: i128) -> Option<Timestamp> {
    let seconds = i64::try_from(nanos / NANOS_PER_SECOND).ok()?;
    Timestamp::new(seconds, i32::try_from(nanos % NANOS_PER_SECOND).ok()?).ok()
}

fn stopped<E>(error: &nom::Err<E>, after_packet: u64) -> Note {
    match error {
        nom::Err::Incomplete(nom::Needed::Size(more)) if more.get() > MAX_RECORD_BYTES => {
            Note::Damaged { after_packet }
        }
        nom::Err::Incomplete(_) => Note::Truncated { after_packet },
        _ => Note::Damaged { after_packet },
    }
}
