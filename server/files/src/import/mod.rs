//! A file into a table, all or nothing: an existing table under the role's insert rule, or a new one for the admin.

mod fields;
pub(crate) mod importer;
mod load;
mod new_table;
mod options;
mod plan;
mod report;
pub(crate) mod route;
mod tracker;

pub use importer::{Import, Importer, table_name};
pub use platmap_formats::read::RecordLimits;
pub use report::{Mapping, Progress, Report};
pub use tracker::{NewTableRequest, Origin, TableTracker};
