//! One file of a migration, and the sections that it has if it is a squash.

use std::path::PathBuf;

use super::step::{Body, Part, Version};
use crate::Result;
use crate::{Error, yaml};
use serde_json::Value;

#[derive(Debug, Clone)]
pub(super) struct File {
    pub path: PathBuf,
    pub format: Format,
    pub text: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Format {
    Sql,
    Yaml,
}

impl Format {
    pub fn comment(self) -> &'static str {
        match self {
            Self::Sql => "--",
            Self::Yaml => "#",
        }
    }

    /// What follows `directive`, if the line is a comment that starts with it.
    pub fn directive<'a>(self, line: &'a str, directive: &str) -> Option<&'a str> {
        line.trim_start()
            .strip_prefix(self.comment())?
            .trim_start()
            .strip_prefix(directive)
    }
}

pub(super) const MARKER: &str = "platmap:squashed ";

pub(super) struct Section<'a> {
    pub file: &'a File,
    pub offset: usize,
    pub origin: Option<Version>,
    pub text: &'a str,
}

/// The sections of a file. One that is no squash has a single section.
pub(super) fn sections(file: &File) -> Vec<Section<'_>> {
    let mut sections = vec![Section {
        file,
        offset: 0,
        origin: None,
        text: "",
    }];
    let (mut start, mut end) = (0, 0);
    for (offset, line) in file.text.split_inclusive('\n').enumerate() {
        let origin = file
            .format
            .directive(line, MARKER)
            .and_then(|rest| rest.split_whitespace().next()?.parse().ok());
        if origin.is_some() && !line.starts_with(' ') {
            sections.push(Section {
                file,
                offset,
                origin,
                text: "",
            });
            start = end;
        }
        end += line.len();
        if let Some(section) = sections.last_mut() {
            section.text = &file.text[start..end];
        }
    }
    sections
}

impl Section<'_> {
    pub fn part(&self) -> Result<Part> {
        let body = match self.file.format {
            Format::Sql => Body::Sql(self.text.to_owned()),
            Format::Yaml => Body::Actions(
                self.actions()
                    .map_err(|error| error.in_file(&self.file.path))?,
            ),
        };
        Ok(Part {
            offset: self.offset,
            origin: self.origin,
            ..Part::whole(&self.file.path, body)
        })
    }

    pub fn actions(&self) -> Result<Vec<Value>> {
        // The padding makes an error's line count from the top of the file.
        match yaml::parse(&("\n".repeat(self.offset) + self.text))? {
            Value::Null => Ok(Vec::new()),
            Value::Array(actions) => Ok(actions),
            _ => Err(Error::new(
                "expected a list of actions, each with `type` and `args`",
            )),
        }
    }
}
