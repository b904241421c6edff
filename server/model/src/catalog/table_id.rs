//! How relationships, functions and rules refer to a table without holding it.

/// A table's index in one [`super::Catalog`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TableId(pub(super) usize);
