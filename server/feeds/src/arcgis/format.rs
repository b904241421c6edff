//! The formats that a client can ask for with `f`.

use axum::body::Bytes;
use axum::response::Response;
use platmap_dataset::http::private_response;
use serde_json::Value;

use crate::answer::Style;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Format {
    Json,
    Pretty,
    GeoJson,
}

impl Format {
    pub(super) fn named(name: &str) -> Option<Self> {
        match name.to_ascii_lowercase().as_str() {
            "json" => Some(Self::Json),
            "pjson" | "html" => Some(Self::Pretty),
            "geojson" => Some(Self::GeoJson),
            _ => None,
        }
    }

    /// No page ends early: a client that fetches features by their ids would not notice the missing ones.
    pub(super) fn style(self) -> Style {
        match self {
            Self::Json | Self::GeoJson => Style::Whole,
            Self::Pretty => Style::Indented,
        }
    }

    /// `json` is in this format already.
    pub(super) fn reply(self, json: Bytes) -> Response {
        match self {
            Self::Json | Self::Pretty => private_response("application/json; charset=utf-8", json),
            Self::GeoJson => private_response("application/geo+json", json),
        }
    }

    pub(super) fn value(self, value: &Value) -> Response {
        Self::Json.reply(Bytes::from(match self {
            Self::Json | Self::GeoJson => value.to_string(),
            Self::Pretty => format!("{value:#}"),
        }))
    }
}
