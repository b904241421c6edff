//! Whose request it is, and which tables and layers that role may read.

use std::sync::Arc;

use platmap_layers::Layers;
use platmap_model::metadata::RootField;
use platmap_model::{Catalog, Session, Table};
use platmap_query::Snapshot;

/// Who is asking, and the version of the metadata that answers.
#[derive(Clone)]
pub struct RequestContext {
    pub snapshot: Arc<Snapshot>,
    pub session: Session,
}

impl RequestContext {
    pub fn catalog(&self) -> &Catalog {
        self.snapshot.catalog()
    }

    pub fn layers(&self) -> Arc<Layers> {
        Layers::of(&self.snapshot, self.session.role())
    }

    /// The tables at which the role may start a query.
    pub fn tables(&self) -> impl Iterator<Item = &Table> {
        let role = self.session.role();
        self.catalog().tables().iter().filter(move |table| {
            let permission = table.select_permission(role);
            permission.is_some_and(|permission| permission.allows_root(RootField::Select))
                && !table.needs_arguments()
                && table.schema.agent.is_none()
                && table.selectable_columns(role).next().is_some()
        })
    }
}
