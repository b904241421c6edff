//! How commands report the engine's errors.

/// An error of the engine, with all that the admin may see of it.
#[expect(clippy::needless_pass_by_value, reason = "it is made for `map_err`")]
pub fn in_full(error: platmap_model::Error) -> anyhow::Error {
    anyhow::Error::msg(error.message_for(true).to_owned())
}
