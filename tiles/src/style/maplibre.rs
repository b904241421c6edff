//! Writes a style as layers of the MapLibre style specification.

use serde_json::{Value, json};

use super::curve::{Curve, number};
use super::model::{Drawing, Entry, Style};
use super::property::Section;

const POINTS: &[&str] = &["Point", "MultiPoint"];
const LINES: &[&str] = &["LineString", "MultiLineString"];
const POLYGONS: &[&str] = &["Polygon", "MultiPolygon"];

impl Style {
    /// The MapLibre layers that draw `layer` from the source of the same name, in drawing order.
    pub fn maplibre_layers(&self, layer: &str) -> Vec<(Section, Value)> {
        let mut layers = Vec::new();
        for (&section, drawing) in &self.sections {
            let write =
                |suffix, kind, shapes: &[&str]| drawing.maplibre_layer(layer, suffix, kind, shapes);
            let main = match section {
                Section::Fill => write("fill", "fill", POLYGONS),
                Section::Outline => write("outline", "line", POLYGONS),
                Section::Line => write("line", "line", LINES),
                Section::Circle => write("circle", "circle", POINTS),
                Section::Label => {
                    let mut along = write("line-label", "symbol", LINES);
                    along["layout"]["symbol-placement"] = json!("line");
                    layers.push((section, along));
                    write("label", "symbol", &[POINTS, POLYGONS].concat())
                }
            };
            layers.push((section, main));
        }
        layers
    }
}

impl Drawing {
    fn maplibre_layer(&self, layer: &str, suffix: &str, kind: &str, shapes: &[&str]) -> Value {
        let mut written = json!({
            "id": format!("{layer}/{suffix}"),
            "type": kind,
            "source": layer,
            "source-layer": layer,
            "filter": ["match", ["geometry-type"], shapes, true, false],
            "layout": {},
            "paint": {},
        });
        for (key, zoom) in [("minzoom", self.minzoom), ("maxzoom", self.maxzoom)] {
            if let Some(zoom) = zoom {
                written[key] = number(zoom);
            }
        }
        for (&name, entry) in &self.entries {
            let group = if entry.property.is_paint {
                "paint"
            } else {
                "layout"
            };
            written[group][name] = entry.expression();
        }
        written
    }
}

impl Entry {
    /// MapLibre wants the zoom outermost, so states and categories go inside each stop. Sampling
    /// every curve at every other's stops loses nothing, since they share a base.
    fn expression(&self) -> Value {
        let Some(curve) = self.varying_curves().next() else {
            return self.expression_at(0.0);
        };
        let mut zooms: Vec<f64> = self.varying_curves().flat_map(Curve::zooms).collect();
        zooms.sort_by(f64::total_cmp);
        zooms.dedup();
        let easing = if curve.base.ln() == 0.0 {
            json!(["linear"])
        } else {
            json!(["exponential", number(curve.base)])
        };
        let stops = zooms
            .into_iter()
            .flat_map(|zoom| [number(zoom), self.expression_at(zoom)]);
        [json!("interpolate"), easing, json!(["zoom"])]
            .into_iter()
            .chain(stops)
            .collect()
    }

    fn expression_at(&self, zoom: f64) -> Value {
        let normal = self.normal.expression(zoom);
        if self.states.is_empty() {
            return normal;
        }
        let states = self.states.iter().flat_map(|(state, setting)| {
            [
                json!(["boolean", ["feature-state", state.name()], false]),
                setting.expression(zoom),
            ]
        });
        [json!("case")]
            .into_iter()
            .chain(states)
            .chain([normal])
            .collect()
    }
}
