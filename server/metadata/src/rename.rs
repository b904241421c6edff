//! Carries new names of tables, columns and relationships to every place in the document that has the old ones.

use std::collections::HashMap;

use crate::document::Metadata;
use crate::names::{QualifiedName, SourceName};
use crate::references::{Outcome, Usage, Visitor};

/// Says which table each relationship or computed field leads to, by the names from before a rename.
pub trait Targets {
    fn target(
        &self,
        source: &SourceName,
        table: &QualifiedName,
        field: &str,
    ) -> Option<QualifiedName>;
}

/// All are made at once, so two names can be swapped. Keys hold the old names.
#[derive(Default)]
pub struct Renames {
    pub source: SourceName,
    pub tables: HashMap<QualifiedName, QualifiedName>,
    pub fields: HashMap<(QualifiedName, String), String>,
    /// The fields are relationships. A layer's style never names one, though it may name a flattened key of the same name.
    pub are_relationships: bool,
}

impl Renames {
    pub fn is_empty(&self) -> bool {
        self.tables.is_empty() && self.fields.is_empty()
    }

    pub fn apply(&self, metadata: &mut Metadata, targets: &dyn Targets) {
        let renames = self;
        metadata.visit(&self.source, &mut Renamer { renames, targets });
    }
}

struct Renamer<'a> {
    renames: &'a Renames,
    targets: &'a dyn Targets,
}

impl Visitor for Renamer<'_> {
    fn table(&mut self, name: &QualifiedName) -> Option<QualifiedName> {
        self.renames.tables.get(name).cloned()
    }

    fn field(&mut self, table: &QualifiedName, name: &str, usage: Usage) -> Outcome {
        if self.renames.are_relationships && usage == Usage::Presentation {
            return Outcome::Keep;
        }
        let new = self.renames.fields.get(&(table.clone(), name.to_owned()));
        new.cloned().map_or(Outcome::Keep, Outcome::Rename)
    }

    fn target(&self, table: &QualifiedName, field: &str) -> Option<QualifiedName> {
        self.targets.target(&self.renames.source, table, field)
    }
}
