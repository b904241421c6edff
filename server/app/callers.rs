//! Tells callers apart, so that each can be kept to its share of the server.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::LazyLock;

use axum::extract::{ConnectInfo, Request};
use axum::http::{HeaderMap, HeaderName};
use platmap_model::{RoleName, Session};
use platmap_telemetry::CallerId;

/// Stands for the role of those whose credentials have not been checked yet. No real role has an empty name.
static UNKNOWN: LazyLock<RoleName> = LazyLock::new(|| RoleName::from(""));

pub struct Callers {
    /// Where a proxy gives the caller's address.
    pub address_header: Option<HeaderName>,
    pub unauthorized_role: Option<RoleName>,
}

impl Callers {
    pub fn address_of(&self, request: &Request) -> IpAddr {
        let peer = request.extensions().get::<ConnectInfo<SocketAddr>>();
        let peer = peer.map_or((Ipv4Addr::UNSPECIFIED, 0).into(), |peer| peer.0);
        self.address(peer, request.headers())
    }

    /// A proxy adds the address that it saw to the end, and a caller may have written whatever comes before.
    pub fn address(&self, peer: SocketAddr, headers: &HeaderMap) -> IpAddr {
        let forwarded = || {
            let value = headers
                .get_all(self.address_header.as_ref()?)
                .iter()
                .next_back()?;
            value.to_str().ok()?.rsplit(',').next()?.trim().parse().ok()
        };
        subscriber(forwarded().unwrap_or(peer.ip()))
    }

    pub fn is_anonymous(&self, session: &Session) -> bool {
        self.unauthorized_role.as_ref() == Some(session.role())
    }

    /// Anonymous callers choose their own session variables, and a webhook may give a whole crowd none.
    /// Only their addresses tell those apart.
    pub fn identify(&self, session: &Session, address: IpAddr) -> CallerId {
        let has_only_role = session.variables().len() == 1;
        if self.is_anonymous(session) {
            CallerId::anonymous(session.role(), address)
        } else if has_only_role {
            CallerId::new(session.role(), address)
        } else {
            CallerId::new(session.role(), session)
        }
    }

    pub fn unauthenticated(address: IpAddr) -> CallerId {
        CallerId::anonymous(&UNKNOWN, address)
    }
}

/// One subscriber has a whole /64 of IPv6.
pub fn subscriber(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        other @ IpAddr::V4(_) => other,
    }
}
