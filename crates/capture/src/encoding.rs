//! Undoes an editor's choice of encoding.

use std::borrow::Cow;

use crate::{Error, Mend};

pub(crate) const BOM: &[u8] = b"\xef\xbb\xbf";

/// UTF-16 and UTF-32 become UTF-8. All else keeps its bytes, since a body may be binary.
pub(crate) fn decode(file: &[u8]) -> Result<(Cow<'_, [u8]>, Vec<Mend>), Error> {
    // With no byte-order mark, the zeros beside the first ASCII characters give it away.
    let (encoding, text) = match file {
        [0xff, 0xfe, 0, 0, ..] | [1..=0x7f, 0, 0, 0, ..] => {
            ("UTF-32", utf32(file, u32::from_le_bytes))
        }
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0x7f, ..] => {
            ("UTF-32", utf32(file, u32::from_be_bytes))
        }
        [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0, ..] => {
            ("UTF-16", utf16(file, u16::from_le_bytes))
        }
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f, ..] => {
            ("UTF-16", utf16(file, u16::from_be_bytes))
        }
        _ => {
            let mut text = file;
            while let Some(rest) = text.strip_prefix(BOM) {
                text = rest;
            }
            let mended = (text.len() < file.len()).then_some(Mend::ByteOrderMark);
            return Ok((text.into(), mended.into_iter().collect()));
        }
    };
    let text = text.map_err(|line| Error::BadEncoding { encoding, line })?;
    let text = text.trim_start_matches('\u{feff}').as_bytes().to_vec();
    Ok((text.into(), vec![Mend::Transcoded(encoding)]))
}

fn utf16(file: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, usize> {
    let (units, rest) = file.as_chunks();
    let characters = char::decode_utf16(units.iter().copied().map(unit));
    collect(characters.map(Result::ok), rest)
}

fn utf32(file: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, usize> {
    let (units, rest) = file.as_chunks();
    collect(units.iter().copied().map(unit).map(char::from_u32), rest)
}

/// The text, or the line of its first fault. A stray final line end is no fault.
fn collect(characters: impl Iterator<Item = Option<char>>, rest: &[u8]) -> Result<String, usize> {
    let mut text = String::new();
    let cut_short = (!rest.trim_ascii().is_empty()).then_some(None);
    for character in characters.chain(cut_short) {
        text.push(character.ok_or_else(|| text.matches('\n').count() + 1)?);
    }
    Ok(text)
}
