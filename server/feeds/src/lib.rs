//! The feeds, which let other people's tools read tables: OData, the ArcGIS FeatureServer and OGC API Features.
//!
//! Each translates its request into queries on a [`platmap_dataset::Dataset`].

mod answer;
mod arcgis;
mod errors;
mod filter;
mod form_limits;
mod odata;
mod ogc;
mod request;
mod routes;
mod state;

pub use errors::{is_feed, refusal};
pub use state::{Feeds, IsKey};
