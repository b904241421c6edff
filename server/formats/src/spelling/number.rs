//! Numbers with either decimal mark, grouped digits, a currency sign or an accountant's brackets.

use super::readings::Readings;

/// Bytes enough for any number that PostgreSQL can store, however its digits are grouped.
const LONGEST: usize = 300_000;

/// In the order of [`Readings`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    Point,
    Comma,
}

/// Each reading is in the form that PostgreSQL and Rust read.
pub fn read_number(text: &str) -> Readings<String> {
    let bare = |text| str::trim_matches(text, |at: char| at.is_whitespace() || "$€£¥".contains(at));
    let text = bare(text);
    let bracketed = text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let (sign, text) = match bracketed.or_else(|| text.strip_prefix(['-', '−'])) {
        Some(rest) => ("-", bare(rest)),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let starts_number = |first: char| first.is_ascii_digit() || first == '.' || first == ',';
    if text.len() > LONGEST || !text.starts_with(starts_number) {
        return Readings::NONE;
    }
    let (mantissa, exponent) = text.split_at(text.find(['e', 'E']).unwrap_or(text.len()));
    if !exponent.is_empty() && exponent[1..].parse::<i16>().is_err() {
        return Readings::NONE;
    }
    Readings([('.', ','), (',', '.')].map(|(mark, group)| {
        let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
        if !is_digits(fraction) || whole.len() + fraction.len() == 0 {
            return None;
        }
        let point = if fraction.is_empty() { "" } else { "." };
        Some(format!(
            "{sign}{}{point}{fraction}{exponent}",
            ungrouped(whole, group)?
        ))
    }))
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn ungrouped(whole: &str, group: char) -> Option<String> {
    if is_digits(whole) {
        return Some(if whole.is_empty() { "0" } else { whole }.into());
    }
    let groups: Vec<_> = whole
        .split([group, ' ', '\u{a0}', '\u{202f}', '\'', '’'])
        .collect();
    let sound = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    Some(groups.concat()).filter(|digits| sound && is_digits(digits))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_numeric_is_read_with_the_widest_grouping() {
        let (groups, fraction) = ("\u{202f}999".repeat(131_070 / 3), "9".repeat(16_383));
        let [point, _] = read_number(&format!("99{groups}.{fraction}")).0;
        assert_eq!(point.map(|digits| digits.len()), Some(131_072 + 1 + 16_383));
    }

    #[test]
    fn each_spelling_has_the_readings_that_it_can_have() {
        for (text, point, comma) in [
            ("12", Some("12"), Some("12")),
            ("1.5", Some("1.5"), None),
            ("-97,74", None, Some("-97.74")),
            ("1.234", Some("1.234"), Some("1234")),
            ("0.234", Some("0.234"), None),
            ("$1,234.50", Some("1234.50"), None),
            ("(1.234,5 €)", None, Some("-1234.5")),
            ("1\u{a0}234,5", None, Some("1234.5")),
            ("1,5E+3", None, Some("1.5E+3")),
            ("1.2.3", None, None),
            ("12 Elm", None, None),
            (".", None, None),
        ] {
            let expected = [point, comma].map(|reading| reading.map(String::from));
            assert_eq!(read_number(text).0, expected, "{text}");
        }
    }
}
