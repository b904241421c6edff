//! SQL functions that the API may call.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Cardinality, TableId};
use crate::database::FunctionSchema;
use crate::metadata::{ExposedAs, FunctionConfiguration};
use crate::{DataType, RoleName, SourceName};

#[derive(Debug, PartialEq)]
pub struct Function {
    /// Its name in the API: that of the computed field, or of the root field.
    pub name: String,
    pub comment: Option<String>,
    pub schema: FunctionSchema,
    pub arguments: Vec<Argument>,
    pub returns: Returns,
}

#[derive(Debug, PartialEq)]
pub struct Argument {
    pub name: Option<String>,
    pub data_type: DataType,
    pub has_default: bool,
    pub role: ArgumentRole,
}

/// Who supplies an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArgumentRole {
    Caller,
    /// The row that a computed field belongs to.
    Row,
    /// The session variables, as JSON.
    Session,
}

#[derive(Debug, PartialEq)]
pub enum Returns {
    Value(DataType),
    Rows {
        table: TableId,
        cardinality: Cardinality,
    },
}

/// A function that is a root field.
#[derive(Debug)]
pub struct TrackedFunction {
    pub source: SourceName,
    pub function: Arc<Function>,
    pub table: TableId,
    pub exposed_as: ExposedAs,
    pub configuration: FunctionConfiguration,
    /// The roles that may call it. Each may select its table.
    pub roles: BTreeSet<RoleName>,
}

impl Function {
    /// The arguments that the caller supplies, with their positions.
    pub fn inputs(&self) -> impl Iterator<Item = (usize, &Argument)> {
        self.arguments
            .iter()
            .enumerate()
            .filter(|(_, argument)| argument.role == ArgumentRole::Caller)
    }

    pub fn needs_input(&self) -> bool {
        self.inputs().any(|(_, argument)| !argument.has_default)
    }
}
