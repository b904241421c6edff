//! A user's HTTP handler: where it is, what it is sent, and how its answer is read.

mod client;
mod definition;
mod environment;
mod forwarding;
mod message;
mod network;
mod parse;
mod preview;
mod redact;
mod transform;

pub use client::Handler;
pub use environment::{add_variables, all_variables, fill_from_environment};
pub use forwarding::{NOT_FORWARDED, is_platmap_header};
pub use message::{Answer, HandlerRequest, Reply};
pub use parse::{header, misconfigured, read};
pub use preview::try_transform;
