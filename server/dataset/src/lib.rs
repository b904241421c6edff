//! What the feeds and the files share.
//!
//! Each of those doors translates its request into queries on a [`Dataset`], which is one table as one role may see it.

pub mod attribute;
mod context;
mod dataset;
pub mod decode;
pub mod error;
pub mod http;
mod page;
pub mod parameters;
mod row_memory;
mod spatial_filter;

pub use context::RequestContext;
pub use dataset::{Dataset, split_sort_key};
pub use page::Page;
pub use parameters::Parameters;
pub use row_memory::{RowMemory, row_size};
