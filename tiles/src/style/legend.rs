//! What a layer's colours mean.

use serde::Serialize;
use serde_json::Value;

use super::model::Style;
use super::property::Section;
use super::setting::Setting;

/// A colour that follows the zoom is shown as it is at street level.
const SAMPLE_ZOOM: f64 = 15.0;

#[derive(Debug, Serialize)]
pub struct Legend {
    pub title: String,
    /// The property that decides the colour, if one does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub property: Option<String>,
    pub entries: Vec<LegendEntry>,
}

#[derive(Debug, Serialize)]
pub struct LegendEntry {
    pub label: String,
    pub color: Value,
    /// The category that it stands for. The entry for all other features has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
}

impl Style {
    /// The categories of the first colour that has any, or else the layer's one colour.
    pub fn legend(&self, layer: &str) -> Legend {
        let sections = [
            Section::Line,
            Section::Fill,
            Section::Circle,
            Section::Outline,
        ];
        let colors = sections.into_iter().filter_map(|section| {
            let drawing = self.sections.get(&section)?;
            let entry = drawing.entries.get(section.main_color()?)?;
            Some(&entry.normal)
        });
        let main = colors.min_by_key(|color| !matches!(color, Setting::Categories { .. }));
        let title = self.legend.title.as_deref().unwrap_or(layer).to_owned();
        let Some(Setting::Categories {
            property,
            cases,
            default,
        }) = main
        else {
            let entry = main.map(|color| LegendEntry {
                label: title.clone(),
                color: color.expression(SAMPLE_ZOOM),
                value: None,
            });
            return Legend {
                title,
                property: None,
                entries: Vec::from_iter(entry),
            };
        };
        let named = cases.iter().map(|(category, color)| LegendEntry {
            label: self.legend.labels.get(category).unwrap_or(category).clone(),
            color: color.at(SAMPLE_ZOOM),
            value: Some(category.clone()),
        });
        let other = self.legend.other.clone().map(|label| LegendEntry {
            label,
            color: default.at(SAMPLE_ZOOM),
            value: None,
        });
        Legend {
            title,
            property: Some(property.clone()),
            entries: named.chain(other).collect(),
        }
    }
}
