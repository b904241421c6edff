//! The headers, media type and system options that all OData resources share.

use platmap_model::{Code, Error};

use crate::request::FeedRequest;

pub(crate) const VERSION_HEADER: (&str, &str) = ("odata-version", "4.0");
pub(super) const JSON: &str = "application/json;odata.metadata=minimal";

pub(super) fn unsupported(message: String) -> Error {
    Error::new(Code::NotSupported, message).with_status(501)
}

impl FeedRequest {
    /// `$format` may only name the one format that a resource has.
    pub(super) fn check_format(&mut self, only: &str) -> Result<(), Error> {
        let Some(format) = self.parameters.text("$format")? else {
            return Ok(());
        };
        let name = format
            .split(';')
            .next()
            .unwrap_or_default()
            .trim_start_matches("application/");
        if name.eq_ignore_ascii_case(only) {
            return Ok(());
        }
        Err(unsupported(format!("$format can only be {only} here")).with_status(406))
    }

    pub(super) fn refuse_other_options(&self) -> Result<(), Error> {
        match self.parameters.left_over() {
            Some(name) if name.starts_with('$') => {
                Err(unsupported(format!("{name} is not supported here")))
            }
            _ => self.parameters.finish(),
        }
    }

    /// The `@odata.context` of an answer. Clients drop its query when they fetch it, so it carries no API key.
    pub(super) fn context_url(&self, fragment: &str) -> String {
        format!("{}/odata/$metadata{fragment}", self.links.base)
    }
}
