//! The `legend` key of a style.

use indexmap::IndexMap;

use super::node::{Node, StyleError};

/// The author's words for a legend.
#[derive(Clone, Debug, Default)]
pub(super) struct LegendText {
    pub title: Option<String>,
    pub labels: IndexMap<String, String>,
    pub other: Option<String>,
}

impl LegendText {
    pub fn parse(node: &Node) -> Result<Self, StyleError> {
        node.allow(&["title", "labels", "other"])?;
        let text = |key| {
            node.get(key)
                .map(|node| node.text().map(str::to_owned))
                .transpose()
        };
        let mut labels = IndexMap::new();
        if let Some(written) = node.get("labels") {
            for (category, label) in written.entries()? {
                labels.insert(category.to_owned(), label.text()?.to_owned());
            }
        }
        Ok(Self {
            title: text("title")?,
            labels,
            other: text("other")?,
        })
    }
}
