//! What the server's settings say about maps.

use std::time::Duration;

use axum::http::Uri;
use platmap_changes::Changes;
use platmap_layers::PublicUrl;
use platmap_model::RoleName;

use crate::limits::TileLimits;

#[derive(Clone)]
pub struct MapOptions {
    /// The memory for finished tiles. None is kept if it is 0.
    pub cache_bytes: u64,
    /// The memory for the rows of busy regions. None are kept if it is 0.
    pub row_cache_bytes: u64,
    pub limits: TileLimits,
    pub changes: Changes,
    /// How long one tile may take.
    pub timeout: Duration,
    pub public_url: PublicUrl,
    pub basemap: Option<Basemap>,
    /// Where MapLibre finds fonts, with `{fontstack}` and `{range}` in it.
    pub glyphs: Option<String>,
    /// The role of callers without credentials, whose tiles a shared cache may keep.
    pub anonymous_role: Option<RoleName>,
}

/// Raster tiles to draw under the layers.
#[derive(Clone, Debug)]
pub struct Basemap {
    /// With `{z}`, `{x}` and `{y}` in it.
    pub url: String,
    pub attribution: Option<String>,
}

impl MapOptions {
    /// The other sites that a style makes a browser call, such as `https://tile.example.org`.
    pub fn origins(&self) -> Vec<String> {
        let basemap = self.basemap.as_ref().map(|basemap| &basemap.url);
        let urls = basemap.into_iter().chain(&self.glyphs);
        urls.filter_map(|url| origin(url)).collect()
    }
}

fn origin(template: &str) -> Option<String> {
    let uri: Uri = template.split(['{', '?']).next()?.parse().ok()?;
    let host = uri.authority()?.as_str().rsplit('@').next()?;
    Some(format!("{}://{host}", uri.scheme_str()?))
}
