//! Finding the character encoding of a file or body.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// How much of the input is looked at for zero bytes and for an XML declaration.
const SNIFF_LEN: usize = 128;

/// Text, and how it was encoded.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Decoded<'a> {
    /// The text, without a byte-order mark.
    pub text: Cow<'a, str>,
    /// The name of the encoding that was used, such as `UTF-16LE`.
    pub encoding: &'static str,
    /// The bytes were not UTF-8, and neither a mark nor a label said what they were.
    pub guessed: bool,
}

/// Decodes text in whatever encoding it was saved. UTF-8 is borrowed.
///
/// The order is: a byte-order mark, the zero bytes of UTF-16, valid UTF-8, the encoding in an XML
/// declaration, UTF-8 with a few stray Windows-1252 bytes, Windows-1252.
/// Bytes that the chosen encoding lacks become U+FFFD.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    decode_labelled(bytes, None).text
}

/// As [`decode`], with a `charset` that came beside the bytes and outranks an XML declaration.
pub fn decode_labelled<'a>(bytes: &'a [u8], charset: Option<&str>) -> Decoded<'a> {
    if let Some((encoding, mark)) = Encoding::for_bom(bytes) {
        return decode_as(encoding, &bytes[mark..], false);
    }
    let labelled = || charset.and_then(|label| Encoding::for_label(label.as_bytes()));
    if let Some(encoding) = unmarked_utf16(bytes) {
        let decoded = decode_as(encoding, bytes, false);
        let named = labelled().or_else(|| declared(decoded.text.as_bytes()));
        let guessed = !named.is_some_and(|named| named == UTF_16LE || named == UTF_16BE);
        return Decoded { guessed, ..decoded };
    }
    // Legacy text is almost never valid UTF-8 by chance, whereas stale labels are common.
    if let Ok(text) = simdutf8::basic::from_utf8(bytes) {
        return Decoded {
            text: Cow::Borrowed(text),
            encoding: UTF_8.name(),
            guessed: false,
        };
    }
    let legacy =
        |encoding: &&'static Encoding| encoding.is_ascii_compatible() && *encoding != UTF_8;
    match labelled()
        .filter(legacy)
        .or_else(|| declared(bytes).filter(legacy))
    {
        Some(encoding) => decode_as(encoding, bytes, false),
        None => mostly_utf8(bytes).unwrap_or_else(|| decode_as(WINDOWS_1252, bytes, true)),
    }
}

/// UTF-8 with some legacy bytes pasted in. Reading it all as Windows-1252 would garble the rest.
fn mostly_utf8(bytes: &[u8]) -> Option<Decoded<'static>> {
    let (mut text, mut sound, mut stray) = (String::with_capacity(bytes.len()), 0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk
            .valid()
            .chars()
            .filter(|character| !character.is_ascii())
            .count();
        stray += chunk.invalid().len();
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    (sound >= stray).then(|| Decoded {
        text: Cow::Owned(text),
        encoding: UTF_8.name(),
        guessed: true,
    })
}

fn decode_as<'a>(encoding: &'static Encoding, bytes: &'a [u8], guessed: bool) -> Decoded<'a> {
    Decoded {
        text: encoding.decode_without_bom_handling(bytes).0,
        encoding: encoding.name(),
        guessed,
    }
}

/// Markup and tables start mostly in ASCII, which in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(SNIFF_LEN)];
    memchr::memchr(0, head)?;
    let zeros = |side: usize| head.chunks_exact(2).filter(|unit| unit[side] == 0).count();
    let (first, second, units) = (zeros(0), zeros(1), head.len() / 2);
    if second * 3 > units && first * 4 < second {
        Some(UTF_16LE)
    } else if first * 3 > units && second * 4 < first {
        Some(UTF_16BE)
    } else {
        None
    }
}

/// The encoding named in an XML declaration.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let head = &head[..memchr::memchr(b'>', &head[..head.len().min(SNIFF_LEN)])?];
    let rest = &head[memchr::memmem::find(head, b"encoding")?..];
    Encoding::for_label(rest.split(|byte| matches!(byte, b'"' | b'\'')).nth(1)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "name;uri\r\nDoña Ana;sip:a@example.net\r\n";

    fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(unit).collect()
    }

    #[test]
    fn utf8_is_borrowed_with_or_without_a_mark() {
        for input in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
            assert!(matches!(decode(input.as_bytes()), Cow::Borrowed(TEXT)));
        }
        assert_eq!(decode(b""), "");
    }

    #[test]
    fn utf16_is_found_with_or_without_a_mark() {
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            for (mark, guessed) in [("", true), ("\u{feff}", false)] {
                let bytes = utf16(&format!("{mark}{TEXT}"), unit);
                let decoded = decode_labelled(&bytes, None);
                assert_eq!((&*decoded.text, decoded.guessed), (TEXT, guessed));
            }
        }
    }

    #[test]
    fn a_stray_zero_is_not_utf16() {
        assert_eq!(decode(b"<presence/>\0"), "<presence/>\0");
    }

    #[test]
    fn legacy_bytes_follow_the_label_then_the_declaration() {
        let bytes = b"<?xml version='1.0' encoding='ISO-8859-2'?>\xb3";
        assert!(decode(bytes).ends_with('ł'));
        let decoded = decode_labelled(bytes, Some("iso-8859-1"));
        assert!(decoded.text.ends_with('³') && !decoded.guessed);
    }

    #[test]
    fn unlabelled_legacy_bytes_are_windows_1252() {
        let decoded = decode_labelled(b"Do\xf1a \x80", Some("utf-8"));
        assert_eq!(
            (&*decoded.text, decoded.encoding, decoded.guessed),
            ("Doña €", "windows-1252", true)
        );
    }

    #[test]
    fn a_stray_byte_does_not_garble_utf8() {
        let decoded = decode_labelled(b"Do\xc3\xb1a Pe\xc3\xb1a \x96 2", None);
        assert_eq!((&*decoded.text, decoded.guessed), ("Doña Peña – 2", true));
    }

    #[test]
    fn a_stale_declaration_does_not_garble_utf8() {
        assert!(decode("<?xml version='1.0' encoding='ISO-8859-1'?>ñ".as_bytes()).ends_with('ñ'));
    }
}
