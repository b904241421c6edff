//! Reads one published key. Providers stray from RFC 7518 in how they write its numbers, in ways that leave no doubt.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::DecodingKey;
use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use serde_json::Value;

/// The key and its id. `None` for a key that is for encryption, or of a kind that we do not know.
pub fn signing_key(mut json: Value) -> Option<(Option<String>, DecodingKey)> {
    let coordinate_bytes = match json["crv"].as_str() {
        Some("P-256") => Some(32),
        Some("P-384") => Some(48),
        _ => None,
    };
    for (name, value) in json.as_object_mut()? {
        let bytes = || decode(value.as_str()?);
        let bytes = match (name.as_str(), coordinate_bytes) {
            ("n" | "e", _) => integer(&bytes()?, 0),
            ("x" | "y", Some(width)) => integer(&bytes()?, width),
            ("x" | "k", _) => bytes()?,
            _ => continue,
        };
        *value = URL_SAFE_NO_PAD.encode(bytes).into();
    }
    let jwk: Jwk = serde_json::from_value(json).ok()?;
    let key = DecodingKey::from_jwk(&jwk).ok()?;
    let signs = jwk.common.public_key_use != Some(PublicKeyUse::Encryption);
    signs.then_some((jwk.common.key_id, key))
}

/// Base64 in either alphabet, padded or not.
fn decode(text: &str) -> Option<Vec<u8>> {
    let text = text.trim_end_matches('=');
    URL_SAFE_NO_PAD
        .decode(text.replace('+', "-").replace('/', "_"))
        .ok()
}

/// A big-endian integer with only as many leading zeros as make it `width` bytes long.
fn integer(bytes: &[u8], width: usize) -> Vec<u8> {
    let zeros = bytes.iter().take_while(|byte| **byte == 0).count();
    let digits = &bytes[zeros..];
    let mut padded = vec![0; width.saturating_sub(digits.len())];
    padded.extend(digits);
    padded
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_integer_is_brought_to_its_width() {
        assert_eq!(integer(&[0, 0, 200, 0], 0), [200, 0]);
        assert_eq!(integer(&[0, 200, 1], 2), [200, 1]);
        assert_eq!(integer(&[7], 3), [0, 0, 7]);
    }
}
