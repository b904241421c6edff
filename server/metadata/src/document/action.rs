//! Hasura's actions, which are root fields that a user's handler answers, and their custom types.

use serde_json::Value;

use super::permission::HandlerGrant;
use super::remote::ToRows;
use crate::deferred::Deferred;
use crate::record::record;

record! {
    #[derive(Default)]
    pub struct ActionMetadata {
        optional name: Value,
        optional definition: Value,
        optional comment: Value,
        lenient permissions: Vec<Deferred<HandlerGrant>>,
    }
}

record! {
    #[derive(Default)]
    pub struct CustomTypes {
        optional enums: Value,
        optional input_objects: Value,
        lenient objects: Vec<Deferred<CustomObject>>,
        optional scalars: Value,
    }
}

record! {
    #[derive(Default)]
    pub struct CustomObject {
        lenient name: String,
        lenient relationships: Vec<Deferred<ToRows>>,
    }
}
