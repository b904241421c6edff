//! Tells callers apart, so that each can be kept to its share of the server.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::LazyLock;

use axum::extract::{ConnectInfo, Request};
use axum::http::{HeaderMap, HeaderName};
use platmap_model::{RoleName, Session};
use platmap_telemetry::CallerId;

/// Stands for the role of those whose credentials have not been checked yet. No real role has an empty name.
static UNKNOWN: LazyLock<RoleName> = LazyLock::new(|| RoleName::from(""));

pub struct CallerIdentifier {
    /// Where a proxy gives the caller's address.
    pub address_header: Option<HeaderName>,
    pub unauthorized_role: Option<RoleName>,
}

impl CallerIdentifier {
    pub fn address_of(&self, request: &Request) -> IpAddr {
        let peer = match request.extensions().get::<ConnectInfo<SocketAddr>>() {
            Some(ConnectInfo(peer)) => *peer,
            None => (Ipv4Addr::UNSPECIFIED, 0).into(),
        };
        self.address(peer, request.headers())
    }

    /// The address that the proxy gives, or else the peer's.
    pub fn address(&self, peer: SocketAddr, headers: &HeaderMap) -> IpAddr {
        let address = self.forwarded_address(headers).unwrap_or(peer.ip());
        without_interface_id(address)
    }

    /// A proxy adds the address that it saw to the end, and a caller may have written whatever comes before.
    fn forwarded_address(&self, headers: &HeaderMap) -> Option<IpAddr> {
        let name = self.address_header.as_ref()?;
        let last_header = headers.get_all(name).iter().next_back()?;
        let last_address = last_header.to_str().ok()?.rsplit(',').next()?;
        last_address.trim().parse().ok()
    }

    pub(crate) fn is_anonymous(&self, session: &Session) -> bool {
        self.unauthorized_role.as_ref() == Some(session.role())
    }

    /// A caller is known by its session. Its address is used instead where the session says nothing reliable:
    /// anonymous callers choose their own variables, and a webhook may give many callers only a role.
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

/// One household or machine has a whole /64 of IPv6, so the other 64 bits do not tell callers apart.
fn without_interface_id(address: IpAddr) -> IpAddr {
    match address.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        other @ IpAddr::V4(_) => other,
    }
}
