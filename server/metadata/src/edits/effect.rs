//! What an edit leaves for its caller to check or do, since that takes a database or a network.

use serde_json::{Value, json};

use crate::args::Args;
use crate::error::{Code, Error};
use crate::object::Object;

/// What must hold of the edited document, besides that nothing else is broken.
#[derive(Debug, PartialEq)]
pub enum Effect {
    /// This object must resolve.
    Defines(Object),
    /// What depends on the removed thing goes with it, or else stops the edit.
    Removes { cascade: bool },
    /// The agent of this name and entry must answer.
    AddsAgent(String, Value),
    /// The stored calls of this action go with it.
    ClearsCalls(String),
    /// Nothing more.
    Changes,
}

pub type Edited = Result<Effect, Error>;

impl Effect {
    pub(super) fn removal(args: Args<'_>) -> Edited {
        let cascade = args.flag("cascade")?;
        Ok(Self::Removes { cascade })
    }

    pub fn defined(&self) -> Option<&Object> {
        match self {
            Self::Defines(object) => Some(object),
            _ => None,
        }
    }

    pub fn cascade(&self) -> Option<bool> {
        match self {
            Self::Removes { cascade } => Some(*cascade),
            _ => None,
        }
    }
}

/// The refusal to remove something that these depend on.
pub fn in_use(dependents: &[String]) -> Error {
    let message = format!(
        "cannot drop due to the following dependent objects: {}; drop them first, or set cascade",
        dependents.join(", ")
    );
    Error::new(Code::DependencyError, &message).with_internal(message, json!(dependents))
}
