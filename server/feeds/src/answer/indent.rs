//! Lays compact JSON out for people to read, piece by piece and without parsing it.

/// It remembers where it is in the text, so a piece may end anywhere.
#[derive(Default)]
pub(super) struct Indenter {
    depth: usize,
    in_string: bool,
    is_escaped: bool,
    /// Whether a bracket has just opened. If it closes at once, it stays on one line.
    has_opened: bool,
}

impl Indenter {
    pub fn write(&mut self, json: &[u8], out: &mut Vec<u8>) {
        for &byte in json {
            if self.in_string {
                self.in_string = self.is_escaped || byte != b'"';
                self.is_escaped = !self.is_escaped && byte == b'\\';
                out.push(byte);
                continue;
            }
            let closes = matches!(byte, b']' | b'}');
            self.depth = self.depth.saturating_sub(closes.into());
            if closes != self.has_opened {
                self.new_line(out);
            }
            self.has_opened = matches!(byte, b'[' | b'{');
            self.depth += usize::from(self.has_opened);
            out.push(byte);
            match byte {
                b'"' => self.in_string = true,
                b',' => self.new_line(out),
                b':' => out.push(b' '),
                _ => {}
            }
        }
    }

    fn new_line(&self, out: &mut Vec<u8>) {
        out.push(b'\n');
        out.resize(out.len() + 2 * self.depth, b' ');
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layout_is_that_of_serde_json() {
        let value = serde_json::json!({"a\"[": [[], {}, [1, {"b": "\\", "c": ",:"}]], "d": null});
        let (mut indenter, mut out) = (Indenter::default(), Vec::new());
        for byte in value.to_string().bytes() {
            indenter.write(&[byte], &mut out);
        }
        assert_eq!(String::from_utf8(out).unwrap(), format!("{value:#}"));
    }
}
