//! Writing XML in which every value stays text.

/// An element's attributes, with their values not yet escaped.
type Attributes<'a> = [(&'a str, &'a str)];

/// Names are trusted; text and attribute values are escaped.
#[derive(Default)]
pub(crate) struct Writer(String);

impl Writer {
    /// Starts with the XML declaration.
    pub(crate) fn document() -> Self {
        let mut out = String::with_capacity(1024);
        out.push_str("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
        Self(out)
    }

    pub(crate) fn element(
        &mut self,
        name: &str,
        attributes: &Attributes<'_>,
        content: impl FnOnce(&mut Self),
    ) {
        self.0.extend(["<", name]);
        for (key, value) in attributes {
            self.0.extend([" ", key, "=\""]);
            self.escaped(value);
            self.0.push('"');
        }
        self.0.push('>');
        let start = self.0.len();
        content(self);
        if self.0.len() == start {
            self.0.insert(start - 1, '/');
        } else {
            self.0.extend(["</", name, ">"]);
        }
    }

    pub(crate) fn text(&mut self, name: &str, attributes: &Attributes<'_>, text: &str) {
        self.element(name, attributes, |xml| xml.escaped(text));
    }

    pub(crate) fn empty(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.element(name, attributes, |_| {});
    }

    /// Copies markup that is known to be well formed.
    pub(crate) fn markup(&mut self, markup: &str) {
        self.0.push_str(markup);
    }

    pub(crate) fn finish(self) -> String {
        self.0
    }

    fn escaped(&mut self, text: &str) {
        for character in text.chars() {
            match character {
                '<' => self.0.push_str("&lt;"),
                '>' => self.0.push_str("&gt;"),
                '&' => self.0.push_str("&amp;"),
                '"' => self.0.push_str("&quot;"),
                // A line end could start a multipart delimiter.
                '\t' | '\n' | '\r' => self.0.push(' '),
                // XML 1.0 §2.2 has no way to write these.
                '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => {
                    self.0.push(char::REPLACEMENT_CHARACTER)
                }
                _ => self.0.push(character),
            }
        }
    }
}
