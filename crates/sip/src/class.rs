//! Classes of bytes, as one table: they are tested for nearly every byte of a message's head.

/// RFC 3261 §25.1 `token`.
pub(crate) const TOKEN: u8 = 1;
/// What a host name may hold. Underscores are not allowed, but are in use.
pub(crate) const HOST: u8 = 1 << 1;
/// What may stand in a URI of any scheme.
pub(crate) const URI: u8 = 1 << 2;

static CLASSES: [u8; 256] = {
    let mut classes = [0; 256];
    let mut index = 0;
    while index < classes.len() {
        classes[index] = match index as u8 {
            b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'-' | b'.' | b'_' => TOKEN | HOST | URI,
            b'!' | b'%' | b'*' | b'+' | b'`' | b'\'' | b'~' => TOKEN | URI,
            ..=b' ' | b'<' | b'>' | b'"' | 0x7f => 0,
            _ => URI,
        };
        index += 1;
    }
    classes
};

/// Whether every byte is in `class`.
pub(crate) fn all(text: &str, class: u8) -> bool {
    let classes = text.bytes().map(|byte| CLASSES[usize::from(byte)]);
    classes.fold(class, |common, classes| common & classes) != 0
}

/// How many bytes at the start are in `class`.
pub(crate) fn run(bytes: &[u8], class: u8) -> usize {
    let outside = |&byte: &u8| CLASSES[usize::from(byte)] & class == 0;
    bytes.iter().position(outside).unwrap_or(bytes.len())
}
