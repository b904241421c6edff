//! The arguments that the actions on row events and on scheduled events share.

use platmap_metadata::Args;
use platmap_model::{Code, Error};

/// The limit and the offset that are asked for.
pub fn page(args: Args<'_>, [limit, offset]: [&str; 2]) -> Result<(i64, i64), Error> {
    let limit = args.optional::<u32>(limit)?.unwrap_or(100);
    let offset = args.optional::<u32>(offset)?.unwrap_or(0);
    Ok((limit.into(), offset.into()))
}

/// An id that is not a UUID is reported as a missing event.
pub fn event_id(args: Args<'_>) -> Result<String, Error> {
    let id: String = args.required("event_id")?;
    let is_hexadecimal = id.chars().all(|it| it == '-' || it.is_ascii_hexdigit());
    if is_hexadecimal && id.split('-').map(str::len).eq([8, 4, 4, 4, 12]) {
        Ok(id)
    } else {
        Err(no_event(&id))
    }
}

pub fn no_event(id: &str) -> Error {
    Error::new(Code::NotExists, format!("there is no event \"{id}\"")).under("event_id")
}
