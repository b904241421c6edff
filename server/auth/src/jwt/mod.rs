//! Authentication by JSON Web Token.

mod claim_path;
mod claims;
mod config;
mod jwk;
mod mint;
mod signing_keys;
mod verifier;

pub use claim_path::ClaimPath;
pub use config::JwtConfig;
pub use verifier::JwtVerifier;
