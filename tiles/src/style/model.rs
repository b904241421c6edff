//! A style once it has been read, and what can be derived from it for one caller or one zoom.

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::curve::Curve;
use super::legend_text::LegendText;
use super::property::{Property, Section};
use super::setting::Setting;

/// A complete style: whatever the author left out has its default.
#[derive(Clone, Debug)]
pub struct Style {
    /// In drawing order.
    pub(super) sections: IndexMap<Section, Drawing>,
    pub(super) legend: LegendText,
}

/// How one section is drawn.
#[derive(Clone, Debug, Default)]
pub(super) struct Drawing {
    pub minzoom: Option<f64>,
    pub maxzoom: Option<f64>,
    pub entries: IndexMap<&'static str, Entry>,
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub property: &'static Property,
    pub normal: Setting,
    /// The first that applies wins.
    pub states: Vec<(State, Setting)>,
}

/// A flag that a map sets on a feature with MapLibre's `setFeatureState`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Selected,
    Hovered,
}

impl State {
    pub(super) const ALL: [Self; 2] = [Self::Selected, Self::Hovered];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Selected => "selected",
            Self::Hovered => "hovered",
        }
    }
}

impl Entry {
    pub fn varying_curves(&self) -> impl Iterator<Item = &Curve> {
        let states = self.states.iter().map(|(_, setting)| setting);
        let curves = std::iter::once(&self.normal)
            .chain(states)
            .flat_map(Setting::curves);
        curves.filter(|curve| curve.varies())
    }
}

impl Style {
    /// The style without the sections that the layer's geometry never needs.
    #[must_use]
    pub fn for_sections(mut self, needed: impl Fn(Section) -> bool) -> Self {
        self.sections.retain(|&section, _| needed(section));
        self
    }

    /// The style for a caller who sees only some properties. It names no other property, nor its
    /// categories: they give way to their default, and labels that would show one are left out.
    #[must_use]
    pub fn for_properties(mut self, visible: impl Fn(&str) -> bool) -> Self {
        self.sections.retain(|_, drawing| {
            drawing.entries.values_mut().all(|entry| {
                let states = entry.states.iter_mut().map(|(_, setting)| setting);
                states
                    .chain([&mut entry.normal])
                    .all(|setting| setting.restrict(&visible))
            })
        });
        self
    }

    /// The values that MapLibre would draw a feature with, as `{"line": {"line-width": 6}}`.
    pub fn resolve(
        &self,
        zoom: f64,
        state: Option<State>,
        properties: &Map<String, Value>,
    ) -> Value {
        let shown = self.sections.iter().filter(|(_, drawing)| {
            drawing.minzoom.is_none_or(|min| zoom >= min)
                && drawing.maxzoom.is_none_or(|max| zoom < max)
        });
        let resolve = |entry: &Entry| {
            let special = entry.states.iter().find(|(when, _)| Some(*when) == state);
            special
                .map_or(&entry.normal, |(_, setting)| setting)
                .resolve(zoom, properties)
        };
        shown
            .map(|(section, drawing)| {
                let values = drawing
                    .entries
                    .iter()
                    .map(|(&name, entry)| (name, resolve(entry)));
                (section.name(), values.collect::<Value>())
            })
            .collect()
    }
}
