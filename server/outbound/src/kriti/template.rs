//! Templates as the rest of the crate uses them, with errors that give a line and a column.

use std::fmt;

use serde::{Deserialize, Deserializer, de};
use serde_json::Value;

use super::syntax::{Failure, Node, Variables};
use super::{evaluate, parse};

/// A template whose result is any JSON value.
#[derive(Clone, Debug)]
pub struct Template {
    source: String,
    root: Node,
}

/// A template whose result is text. It is written as the inside of a string, without the quotes.
#[derive(Clone, Debug)]
pub struct TextTemplate(Template);

/// What is wrong with a template, and where. It never quotes a value, since values may be secret.
#[derive(Debug)]
pub struct TemplateError {
    message: String,
    line: usize,
    column: usize,
}

impl Template {
    pub fn parse(source: &str) -> Result<Self, TemplateError> {
        Self::new(source, parse::value(source))
    }

    fn new(source: &str, root: Result<Node, Failure>) -> Result<Self, TemplateError> {
        Ok(Self {
            root: root.map_err(|failure| TemplateError::locate(source, failure))?,
            source: source.to_owned(),
        })
    }

    pub fn render(&self, variables: &Variables) -> Result<Value, TemplateError> {
        match evaluate::evaluate(&self.root, variables) {
            Ok(value) => Ok(value.into_owned()),
            Err(failure) => Err(TemplateError::locate(&self.source, failure)),
        }
    }
}

impl TextTemplate {
    pub fn parse(source: &str) -> Result<Self, TemplateError> {
        Template::new(source, parse::text(source)).map(Self)
    }

    pub fn render(&self, variables: &Variables) -> Result<String, TemplateError> {
        let value = self.0.render(variables)?;
        Ok(value.as_str().unwrap_or_default().to_owned())
    }
}

impl TemplateError {
    fn locate(source: &str, (offset, message): Failure) -> Self {
        let before = &source[..offset];
        let line = before.rsplit('\n').next().unwrap_or_default();
        Self {
            message,
            line: before.matches('\n').count() + 1,
            column: line.chars().count() + 1,
        }
    }
}

impl fmt::Display for TemplateError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (message, line, column) = (&self.message, self.line, self.column);
        write!(f, "line {line}, column {column} of the template: {message}")
    }
}

impl<'de> Deserialize<'de> for Template {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(from)?).map_err(de::Error::custom)
    }
}

impl<'de> Deserialize<'de> for TextTemplate {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(from)?).map_err(de::Error::custom)
    }
}
