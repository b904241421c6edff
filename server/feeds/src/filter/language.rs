//! The dialects of a filter.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Language {
    /// `$filter`.
    OData,
    /// ArcGIS's `where`.
    Sql,
    /// OGC's `filter`, in CQL2 text.
    Cql,
}
