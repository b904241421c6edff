//! The answers that many actions share.

use platmap_model::{Code, Error};
use serde_json::{Value, json};

pub fn success() -> Value {
    json!({"message": "success"})
}

pub fn admin_only() -> Error {
    let refusal = Error::new(Code::AccessDenied, "restricted access: admin only");
    refusal.with_status(400).under("args")
}
