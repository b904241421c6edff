//! YAML to and from JSON values.
//!
//! Both directions work below serde, so that numbers keep their digits, an unquoted `!include` tag is
//! seen, and a file that Hasura's CLI wrote is written back byte for byte.

mod insert;
mod read;
mod write;

pub(crate) use insert::insertions;
pub(crate) use read::INCLUDE;
pub use read::parse;
pub use write::to_string;

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn columns_named_like_old_booleans_stay_text() {
        assert_eq!(
            parse("[x, y, n, no, on, true, ~, 007, 1.50]")
                .unwrap()
                .to_string(),
            r#"["x","y","n","no","on",true,null,7,1.50]"#
        );
    }

    #[test]
    fn anchors_merges_and_tags_are_followed() {
        let value = parse(
            "a: &base {x: 1, z: 2}\nb:\n  z: 3\n  <<: *base\nc: !include other.yaml\nd: !!str 1",
        )
        .unwrap();
        assert_eq!(
            value,
            json!({"a": {"x": 1, "z": 2}, "b": {"x": 1, "z": 3}, "c": "!include other.yaml", "d": "1"})
        );
    }

    #[test]
    fn a_repeated_key_is_refused_with_its_line() {
        assert_eq!(
            parse("filter: {}\nlimit: 1\nfilter: {}")
                .unwrap_err()
                .line(),
            Some(3)
        );
    }

    #[test]
    fn a_second_document_is_not_dropped_silently() {
        assert!(parse("---\na: 1\n---\nb: 2").is_err());
        assert_eq!(parse("---\na: 1\n---\n").unwrap(), json!({"a": 1}));
    }

    #[test]
    fn whatever_is_written_reads_back_the_same() {
        let texts = [
            "",
            " a",
            "a ",
            "*",
            "true",
            "null",
            "1e3",
            "0x1F",
            "a: b",
            "a #b",
            "- a",
            "it's",
            "\"",
            "{{A}}/b",
            "a\n",
            "a\n\n",
            "\n",
            " a\nb",
            "a\n b\n\nc",
            "a\t\nb",
            "a\r\nb",
            "é\u{85}\u{2028}\u{7F}",
            "<<",
            "---",
            "a:",
            "!include x",
            "\u{FEFF}a",
        ];
        let keyed: serde_json::Map<_, _> = texts
            .iter()
            .map(|text| ((*text).to_owned(), json!(text)))
            .collect();
        let big: Value = serde_json::from_str(
            "[123456789012345678901234567890.10, [[]], [{}], [[1, 2], {\"a\": [3]}]]",
        )
        .unwrap();
        let value = json!({"list": texts, "map": keyed, "nested": big});
        assert_eq!(parse(&to_string(&value)).unwrap(), value);
    }
}
