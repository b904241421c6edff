//! Named, revocable keys, for tools that cannot refresh a JWT.

pub(crate) mod credentials;
mod key;
mod routes;
mod store;

pub use key::{Key, NewKey, is_key};
pub use routes::routes;
pub use store::KeyStore;
