//! Reads a style as written over the defaults, and refuses whatever MapLibre could not draw.

use serde_json::Value;

use super::defaults;
use super::legend_text::LegendText;
use super::model::{Drawing, Entry, State, Style};
use super::node::{Node, StyleError};
use super::property::{Kind, Property, Section};
use super::setting::{HasProperty, Setting};

impl Style {
    /// The style of the layer called `layer`, which has the properties for which `has` holds.
    pub fn parse(
        layer: &str,
        written: Option<&Value>,
        has: HasProperty,
    ) -> Result<Self, StyleError> {
        let mut style = Self {
            sections: Section::ALL
                .into_iter()
                .map(|s| (s, Drawing::default()))
                .collect(),
            legend: LegendText::default(),
        };
        style.apply(&Node::root(&defaults::style(layer)), has)?;
        if let Some(written) = written {
            style.apply(&Node::root(written), has)?;
        }
        if written.is_none_or(|written| written.get("label").is_none()) {
            style.sections.shift_remove(&Section::Label);
        }
        Ok(style)
    }

    fn apply(&mut self, root: &Node, has: HasProperty) -> Result<(), StyleError> {
        let sections = Section::ALL.map(Section::name);
        let states = State::ALL.map(State::name);
        root.allow(&[&sections[..], &states, &["color", "legend"]].concat())?;

        let fill_color = root.get("fill").and_then(|fill| fill.get("fill-color"));
        for section in Section::ALL {
            let written = root.get(section.name());
            if written.as_ref().is_some_and(|node| node.value == false) {
                self.sections.shift_remove(&section);
            }
            let Some(drawing) = self.sections.get_mut(&section) else {
                continue;
            };
            let inherited = fill_color.clone().filter(|_| section == Section::Outline);
            if let Some(color) = inherited.or_else(|| root.get("color"))
                && let Some(property) = section.main_color().and_then(|name| find(section, name))
            {
                drawing.set(property, &color, has)?;
            }
            if let Some(written) = written {
                drawing.apply(section, &written, has)?;
            }
        }
        for state in State::ALL {
            let Some(written) = root.get(state.name()) else {
                continue;
            };
            written.allow(&sections)?;
            for (section, drawing) in &mut self.sections {
                if let Some(written) = written.get(section.name()) {
                    drawing.apply_state(*section, state, &written, has)?;
                }
            }
        }
        if let Some(legend) = root.get("legend") {
            self.legend = LegendText::parse(&legend)?;
        }
        Ok(())
    }
}

impl Drawing {
    fn apply(
        &mut self,
        section: Section,
        written: &Node,
        has: HasProperty,
    ) -> Result<(), StyleError> {
        let mut known: Vec<_> = section.properties().iter().map(|p| p.name).collect();
        known.extend(["minzoom", "maxzoom"]);
        written.allow(&known)?;
        let is_default = self.entries.is_empty();
        if section == Section::Label && !is_default {
            written.require("text-field")?;
        }
        for property in section.properties() {
            if let Some(value) = written.get(property.name) {
                self.set(property, &value, has)?;
            }
        }
        self.minzoom = written.get("minzoom").map(|zoom| zoom.zoom()).transpose()?;
        self.maxzoom = written.get("maxzoom").map(|zoom| zoom.zoom()).transpose()?;
        match (self.minzoom, self.maxzoom) {
            (Some(min), Some(max)) if min >= max => {
                Err(written.error("minzoom must be below maxzoom"))
            }
            _ => Ok(()),
        }
    }

    /// What an author sets holds in every state, until the author says otherwise.
    fn set(
        &mut self,
        property: &'static Property,
        value: &Node,
        has: HasProperty,
    ) -> Result<(), StyleError> {
        let replaced = self.entries.get(property.name).map(|entry| &entry.normal);
        let entry = Entry {
            property,
            normal: Setting::parse(value, property.kind, replaced, has)?,
            states: Vec::new(),
        };
        entry.check_bases(value)?;
        self.entries.insert(property.name, entry);
        Ok(())
    }

    fn apply_state(
        &mut self,
        section: Section,
        state: State,
        written: &Node,
        has: HasProperty,
    ) -> Result<(), StyleError> {
        let changeable = section
            .properties()
            .iter()
            .filter(|p| p.is_paint && matches!(p.kind, Kind::Number(..) | Kind::Color));
        written.allow(&changeable.map(|it| it.name).collect::<Vec<_>>())?;
        for (name, value) in written.entries()? {
            let Some(entry) = self.entries.get_mut(name) else {
                return Err(value.error(format!(
                    "give its usual value in style.{} too",
                    section.name()
                )));
            };
            let setting = Setting::parse(&value, entry.property.kind, Some(&entry.normal), has)?;
            entry.states.retain(|(other, _)| *other != state);
            entry.states.push((state, setting));
            entry
                .states
                .sort_by_key(|(state, _)| *state != State::Selected);
            entry.check_bases(&value)?;
        }
        Ok(())
    }
}

impl Entry {
    /// MapLibre allows a property one interpolation over zoom, and so one base.
    fn check_bases(&self, written: &Node) -> Result<(), StyleError> {
        let mut bases = self.varying_curves().map(|curve| curve.base);
        let first = bases.next();
        match (first, bases.find(|&base| Some(base) != first)) {
            (Some(first), Some(other)) => Err(written.error(format!(
                "all stops of {} need the same base, its default's and its states' too; found {first} and {other}",
                self.property.name
            ))),
            _ => Ok(()),
        }
    }
}

fn find(section: Section, name: &str) -> Option<&'static Property> {
    section
        .properties()
        .iter()
        .find(|property| property.name == name)
}
