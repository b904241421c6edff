//! What this door finds wrong with metadata, before it is stored.

use platmap_model::{Catalog, Error, Session};

use crate::options::Options;
use crate::saved;
use crate::schema::{Schema, Types};

/// Two things with one name, and saved operations that would not run. The admin's schema holds every name.
pub fn check(catalog: &Catalog, options: &Options) -> Vec<Error> {
    let (session, types) = (Session::admin(), Types::default());
    let schema = Schema {
        catalog,
        options,
        session: &session,
        types: &types,
    };
    let (_types, clash) = schema.all();
    clash.into_iter().chain(saved::faults(schema)).collect()
}

/// The places of the remote schemas whose names are taken, each with the reason.
pub fn clashes(catalog: &Catalog, options: &Options) -> Vec<(usize, String)> {
    let schema = Schema {
        catalog,
        options,
        session: &Session::admin(),
        types: &Types::default(),
    };
    schema.remote_clashes()
}
