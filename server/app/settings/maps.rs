//! The settings for tiles and styles, and for the URLs that the server prints.

use std::time::Duration;

use axum::http::Uri;
use clap::{Args, value_parser};
use platmap_changes::{Changes, Triggers};
use platmap_layers::PublicUrl;
use platmap_maps::{Basemap, MapOptions, TileLimits};
use platmap_model::RoleName;

#[derive(Args)]
#[command(next_help_heading = "Maps")]
pub struct MapSettings {
    /// The memory for finished tiles; 0 keeps none
    #[arg(long, env = "PLATMAP_TILE_CACHE_MB", value_name = "MB")]
    #[arg(default_value_t = 256)]
    tile_cache_mb: u32,
    /// The memory for the rows of busy regions, whose tiles then need no query; 0 keeps none
    #[arg(long, env = "PLATMAP_TILE_MEMORY_MB", value_name = "MB")]
    #[arg(default_value_t = 256)]
    tile_memory_mb: u32,
    #[command(flatten)]
    limits: TileLimitSettings,
    /// How long a tile may take before its query is cancelled
    #[arg(long, env = "PLATMAP_TILE_TIMEOUT", value_name = "SECONDS")]
    #[arg(default_value_t = 30, value_parser = value_parser!(u32).range(1..))]
    tile_timeout: u32,
    /// Whether to add the triggers that announce changes: auto, always or never
    #[arg(long, env = "PLATMAP_CHANGE_TRIGGERS", value_name = "WHEN")]
    #[arg(default_value = "auto")]
    change_triggers: Triggers,
    /// The address by which callers reach this server, such as `https://example.org/gis`
    #[arg(long, env = "PLATMAP_PUBLIC_URL", value_name = "URL")]
    #[arg(value_parser = base_url)]
    public_url: Option<String>,
    /// Without that, take the address from a proxy's X-Forwarded-Proto, -Host and -Prefix
    #[arg(long, env = "PLATMAP_TRUST_FORWARDED")]
    trust_forwarded: bool,
    /// Raster tiles to draw under the layers, such as `https://example.org/{z}/{x}/{y}.png`
    #[arg(long, env = "PLATMAP_BASEMAP_URL", value_name = "URL")]
    #[arg(value_parser = |url: &str| template(url, &["{z}", "{x}", "{y}"]))]
    basemap_url: Option<String>,
    /// The credit that the basemap's licence asks for
    #[arg(long, env = "PLATMAP_BASEMAP_ATTRIBUTION", value_name = "HTML")]
    basemap_attribution: Option<String>,
    /// Fonts for labels, such as `https://example.org/{fontstack}/{range}.pbf`
    #[arg(long, env = "PLATMAP_GLYPHS_URL", value_name = "URL")]
    #[arg(value_parser = |url: &str| template(url, &["{fontstack}", "{range}"]))]
    glyphs_url: Option<String>,
}

#[derive(Args)]
pub struct TileLimitSettings {
    /// The most that one tile's shapes and properties may take, before compression
    #[arg(long, env = "PLATMAP_MAX_TILE_MB", value_name = "MB")]
    #[arg(default_value_t = TileLimits::DEFAULT_MAX_TILE_MB, value_parser = value_parser!(u16).range(1..))]
    max_tile_mb: u16,
    /// The memory for all tiles that are being drawn; past it, heavy tiles wait
    #[arg(long, env = "PLATMAP_TILE_DRAWING_MB", value_name = "MB")]
    #[arg(default_value_t = TileLimits::DEFAULT_DRAWING_MB, value_parser = value_parser!(u16).range(1..))]
    tile_drawing_mb: u16,
}

impl TileLimitSettings {
    pub fn limits(&self) -> TileLimits {
        TileLimits::new(self.max_tile_mb, self.tile_drawing_mb)
    }
}

impl MapSettings {
    pub fn changes(&self) -> Changes {
        Changes {
            triggers: self.change_triggers,
        }
    }

    pub fn public_url(&self) -> PublicUrl {
        match &self.public_url {
            Some(url) => PublicUrl::Fixed(url.clone()),
            None if self.trust_forwarded => PublicUrl::Forwarded,
            None => PublicUrl::Host,
        }
    }

    pub fn options(&self, anonymous_role: Option<&str>) -> MapOptions {
        MapOptions {
            cache_bytes: u64::from(self.tile_cache_mb) << 20,
            row_cache_bytes: u64::from(self.tile_memory_mb) << 20,
            limits: self.limits.limits(),
            changes: self.changes(),
            timeout: Duration::from_secs(self.tile_timeout.into()),
            public_url: self.public_url(),
            basemap: self.basemap_url.clone().map(|url| Basemap {
                url,
                attribution: self.basemap_attribution.clone(),
            }),
            glyphs: self.glyphs_url.clone(),
            anonymous_role: anonymous_role.map(RoleName::from),
        }
    }
}

fn base_url(url: &str) -> Result<String, String> {
    let is_web = |uri: Uri| matches!(uri.scheme_str(), Some("http" | "https"));
    if url.parse().is_ok_and(is_web) && !url.contains(['?', '#']) {
        return Ok(url.to_owned());
    }
    Err("expected an address such as https://example.org/gis".to_owned())
}

fn template(url: &str, placeholders: &[&str]) -> Result<String, String> {
    let start = url.split(['{', '?']).next().unwrap_or_default();
    if base_url(start).is_ok()
        && placeholders
            .iter()
            .all(|placeholder| url.contains(placeholder))
    {
        return Ok(url.to_owned());
    }
    Err(format!(
        "expected an http or https URL with {} in its path",
        placeholders.join(" ")
    ))
}
