//! Holds a bound operation to its role's limits on depth and nodes.

use platmap_model::{Catalog, Code, Error, Session};

use crate::bind::Field;
use crate::limits::within;

/// A node is a field with a selection. Introspection has none, since it is not bound.
pub fn check_nodes(
    fields: &[Field<'_>],
    catalog: &Catalog,
    session: &Session,
) -> Result<(), Error> {
    fn weight(field: &Field<'_>) -> usize {
        usize::from(!field.selection.is_empty() && !field.is_fragment())
    }
    fn depth(fields: &[Field<'_>]) -> usize {
        let depths = fields
            .iter()
            .map(|field| weight(field) + depth(&field.selection));
        depths.max().unwrap_or(0)
    }
    fn count(fields: &[Field<'_>]) -> usize {
        fields
            .iter()
            .map(|field| weight(field) + count(&field.selection))
            .sum()
    }
    let (limits, role) = (&catalog.metadata().api_limits, session.role());
    within(
        limits.depth(role),
        || depth(fields),
        Code::DepthLimit,
        "levels of nodes",
    )?;
    within(
        limits.nodes(role),
        || count(fields),
        Code::NodeLimit,
        "nodes",
    )
}
