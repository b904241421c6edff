//! A secret that is compared in constant time.

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// Only the digest is compared, so that timing tells nothing of the secret, not even its length.
pub struct Secret([u8; 32]);

impl Secret {
    pub fn new(secret: &str) -> Self {
        Self(Sha256::digest(secret).into())
    }

    pub fn matches(&self, given: &[u8]) -> bool {
        self.0.ct_eq(&Sha256::digest(given)).into()
    }
}
