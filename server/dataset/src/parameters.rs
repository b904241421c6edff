//! The options of a request. Each is taken out as it is read, so that those left over can be refused.

use std::str::FromStr;

use platmap_formats::geometry::Bounds;
use platmap_model::Error;
use serde::de::DeserializeOwned;

use crate::error::invalid_params;

/// Lists name columns, and this is more than a table can have.
const MOST_ITEMS: usize = 2000;

#[derive(Clone, Debug, Default)]
pub struct Parameters(Vec<(String, String)>);

/// The items of the parameter `name`. It stops at the first that is one too many.
pub fn at_most<T>(
    most: usize,
    name: &str,
    items: impl IntoIterator<Item = T>,
) -> Result<Vec<T>, Error> {
    let items: Vec<_> = items.into_iter().take(most + 1).collect();
    if items.len() > most {
        return Err(invalid_params(format!(
            "{name} has more than {most} items; ask for fewer at a time"
        )));
    }
    Ok(items)
}

impl Parameters {
    /// Adds those of a query string or a form.
    pub fn extend(&mut self, encoded: &[u8]) {
        self.0.extend(form_urlencoded::parse(encoded).into_owned());
    }

    /// Replaces or removes one.
    pub fn set(&mut self, name: &str, value: Option<impl ToString>) {
        self.0.retain(|(given, _)| given != name);
        self.0
            .extend(value.map(|value| (name.to_owned(), value.to_string())));
    }

    pub fn to_query(&self) -> String {
        let mut query = form_urlencoded::Serializer::new(String::new());
        // Not every client reads `+` as a space.
        query
            .extend_pairs(&self.0)
            .finish()
            .replace('+', "%20")
            .replace("%24", "$")
    }

    /// Makes names lower case, and drops empty and repeated parameters. ArcGIS ignores case, and its clients send every option.
    pub fn normalize(&mut self) {
        self.0.retain(|(_, value)| !value.trim().is_empty());
        self.0
            .iter_mut()
            .for_each(|(name, _)| name.make_ascii_lowercase());
        let mut seen = std::collections::HashSet::new();
        self.0.retain(|pair| seen.insert(pair.clone()));
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let found = self.0.iter().find(|(given, _)| given == name);
        found.map(|(_, value)| value.as_str())
    }

    pub fn text(&mut self, name: &str) -> Result<Option<String>, Error> {
        let lower = name.to_ascii_lowercase();
        let mut given = self
            .0
            .extract_if(.., |(given, _)| given == name || *given == lower);
        match (given.next(), given.next()) {
            (_, Some(_)) => Err(invalid_params(format!("{name} is given more than once"))),
            (first, None) => Ok(first.map(|(_, value)| value)),
        }
    }

    pub fn read<T>(
        &mut self,
        name: &str,
        expected: &str,
        read: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>, Error> {
        let read = |text: String| {
            read(text.trim())
                .ok_or_else(|| invalid_params(format!("{name} must be {expected}, not {text:?}")))
        };
        self.text(name)?.map(read).transpose()
    }

    pub fn count<T: FromStr>(&mut self, name: &str) -> Result<Option<T>, Error> {
        self.read(name, "a whole number, 0 or more", |text| text.parse().ok())
    }

    pub fn flag(&mut self, name: &str) -> Result<Option<bool>, Error> {
        self.read(name, "true or false", |text| {
            text.to_ascii_lowercase().parse().ok()
        })
    }

    pub fn json<T: DeserializeOwned>(&mut self, name: &str) -> Result<Option<T>, Error> {
        let read = |text: String| {
            serde_json::from_str(&text).map_err(|cause| {
                invalid_params(format!("{name} is not the JSON expected: {cause}"))
            })
        };
        self.text(name)?.map(read).transpose()
    }

    /// Items between commas.
    pub fn list(&mut self, name: &str) -> Result<Option<Vec<String>>, Error> {
        let split = |text: String| {
            let items = text
                .split(',')
                .map(str::trim)
                .filter(|item| !item.is_empty());
            at_most(MOST_ITEMS, name, items.map(String::from))
        };
        self.text(name)?.map(split).transpose()
    }

    /// Four numbers, or six, of which the heights are not used.
    pub fn bbox(&mut self) -> Result<Option<Bounds>, Error> {
        self.read("bbox", "west,south,east,north", |text| {
            match numbers(text)?[..] {
                [west, south, east, north] | [west, south, _, east, north, _] => {
                    Some(Bounds::new([west, south, east, north]))
                }
                _ => None,
            }
        })
    }

    /// The name of one that has not been read.
    pub fn left_over(&self) -> Option<&str> {
        self.0
            .iter()
            .map(|(name, _)| name.as_str())
            .find(|name| *name != "token")
    }

    /// Refuses any parameter that has not been read.
    pub fn finish(&self) -> Result<(), Error> {
        match self.left_over() {
            Some(name) => Err(invalid_params(format!(
                "there is no parameter {name:?} here"
            ))),
            None => Ok(()),
        }
    }
}

/// Finite numbers between commas.
pub fn numbers(text: &str) -> Option<Vec<f64>> {
    let number = |item: &str| {
        item.trim()
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
    };
    text.split(',').map(number).collect()
}
