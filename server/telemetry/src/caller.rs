//! Identifies a caller, so that each gets a fair share of the server.

use std::hash::{BuildHasher, Hash};
use std::net::IpAddr;
use std::sync::LazyLock;

use foldhash::quality::RandomState;
use platmap_model::RoleName;

static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);

/// It holds only hashes, and has no bearing on permissions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CallerId {
    pub role: u64,
    individual: u64,
    /// Whether the caller has no credentials, or they have not been checked yet.
    pub is_anonymous: bool,
}

impl CallerId {
    pub fn anonymous(role: &RoleName, address: IpAddr) -> Self {
        Self {
            is_anonymous: true,
            ..Self::new(role, address)
        }
    }

    /// `individual` tells the role's callers apart: a session, or an address.
    pub fn new(role: &RoleName, individual: impl Hash) -> Self {
        Self {
            role: HASHER.hash_one(role),
            individual: HASHER.hash_one(individual),
            is_anonymous: false,
        }
    }
}
