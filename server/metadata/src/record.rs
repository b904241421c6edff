//! Declares the document's objects as structs that are written back as they were read.
//!
//! Derived `serde` code forgets the order of keys, which alias was used, and whether a default was left out, null or
//! written in full. Users keep their metadata in version control, so an export must change none of these.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::MapDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, MapAccess, SeqAccess};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::positional;

/// Keys that are kept but not acted on.
pub type OtherKeys = Map<String, Value>;

/// Declares a struct with a public field for each key, plus `other` and `spelling`. A key is one of:
///
/// - `required`;
/// - `optional`: left out or null, it is its type's default;
/// - `lenient`: the same, and also where it does not parse. What was written is kept.
///
/// Options follow the type in brackets: see the methods of [`Key`]. A struct marked `: strict` refuses unknown keys.
macro_rules! record {
    (
        $(#[$attribute:meta])*
        pub struct $name:ident $(<$generic:ident>)? $(: $strict:ident)? {$(
            $(#[$field_attribute:meta])*
            $mode:ident $field:ident: $type:ty $([$($option:ident $(= $argument:literal)?),*])?,
        )*}
    ) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, PartialEq)]
        pub struct $name$(<$generic>)? {
            $($(#[$field_attribute])* pub $field: $type,)*
            pub other: $crate::record::OtherKeys,
            pub spelling: $crate::record::Spelling,
        }

        const _: () = {
            use $crate::record::{Key, OtherKeys, Record, RecordVisitor, Spelling};

            impl$(<$generic: $crate::record::Field>)? Record for $name$(<$generic>)? {
                const NAME: &str = stringify!($name);
                const KEYS: &[&str] = &[$($crate::record::key_of(stringify!($field))),*];
                const IS_STRICT: bool = !stringify!($($strict)?).is_empty();

                fn read<'de, M: serde::de::MapAccess<'de>>(mut map: M) -> Result<Self, M::Error> {
                    let (mut other, mut spelling) = (OtherKeys::new(), Spelling::written());
                    $(let mut $field = Key::<$type>::$mode(stringify!($field))$($(.$option($($argument)?))*)?;)*
                    while let Some(name) = map.next_key::<String>()? {
                        let original = $(if $field.is_called(&name) {
                            $field.read(&mut map)?
                        } else)* {
                            other.insert(name.clone(), Self::read_unknown(&name, &mut map)?);
                            None
                        };
                        spelling.push(name, original);
                    }
                    Ok(Self { $($field: $field.finish()?,)* other, spelling })
                }
            }

            impl<'de $(, $generic: $crate::record::Field)?> serde::Deserialize<'de> for $name$(<$generic>)? {
                fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                    from.deserialize_struct(Self::NAME, Self::KEYS, RecordVisitor(std::marker::PhantomData))
                }
            }

            impl$(<$generic: $crate::record::Field>)? serde::Serialize for $name$(<$generic>)? {
                fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                    let mut json = self.other.clone();
                    $(Key::<$type>::$mode(stringify!($field))$($(.$option($($argument)?))*)?
                        .write(&self.$field, &self.spelling, &mut json);)*
                    to.collect_map(self.spelling.in_order(json))
                }
            }
        };
    };
}
pub(crate) use record;

/// A type that a key can have.
pub trait Field: DeserializeOwned + Serialize + PartialEq {}

impl<T: DeserializeOwned + Serialize + PartialEq> Field for T {}

/// A struct that [`record!`] declared.
pub trait Record: Sized {
    const NAME: &str;
    const KEYS: &[&str];
    const IS_STRICT: bool;

    fn read<'de, M: MapAccess<'de>>(map: M) -> Result<Self, M::Error>;

    fn read_unknown<'de, M: MapAccess<'de>>(name: &str, map: &mut M) -> Result<Value, M::Error> {
        if Self::IS_STRICT {
            map.next_value_seed(Refusal(name, Self::KEYS))
        } else {
            map.next_value()
        }
    }
}

pub struct RecordVisitor<R>(pub PhantomData<R>);

impl<'de, R: Record> de::Visitor<'de> for RecordVisitor<R> {
    type Value = R;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "struct {}", R::NAME)
    }

    fn visit_map<M: MapAccess<'de>>(self, map: M) -> Result<R, M::Error> {
        R::read(map)
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut list: S) -> Result<R, S::Error> {
        let Some((keys, required)) = positional::keys_of(R::NAME) else {
            return Err(de::Error::invalid_type(de::Unexpected::Seq, &self));
        };
        let mut values: Vec<Value> = Vec::new();
        while let Some(value) = list.next_element()? {
            values.push(value);
        }
        if !(required..=keys.len()).contains(&values.len()) {
            return Err(de::Error::invalid_length(values.len(), &self));
        }
        let entries = keys.iter().copied().zip(values);
        R::read(MapDeserializer::<_, serde_json::Error>::new(entries)).map_err(de::Error::custom)
    }
}

/// Fails while an unknown key's value is being read, so that the error's path ends in that key.
struct Refusal<'a>(&'a str, &'static [&'static str]);

impl<'de> DeserializeSeed<'de> for Refusal<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, _: D) -> Result<Value, D::Error> {
        Err(de::Error::unknown_field(self.0, self.1))
    }
}

/// The keys of an object in the order that they were written, each with its JSON where its field would not give that back.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Spelling {
    keys: Vec<(String, Option<Box<Value>>)>,
    /// Tells an object that the user wrote as `{}`, which is kept, from a default, which is left out.
    is_written: bool,
}

impl Spelling {
    pub(crate) fn written() -> Self {
        Self {
            keys: Vec::new(),
            is_written: true,
        }
    }

    pub(crate) fn push(&mut self, name: String, original: Option<Value>) {
        self.keys.push((name, original.map(Box::new)));
    }

    /// Keys that were not written come last.
    pub(crate) fn in_order(&self, mut json: OtherKeys) -> Vec<(String, Value)> {
        let names = self.keys.iter().map(|(name, _)| name);
        let mut entries: Vec<_> = names
            .filter_map(|name| json.shift_remove_entry(name))
            .collect();
        entries.extend(json);
        entries
    }
}

/// A field's name, without the `r#` of a keyword.
pub const fn key_of(field: &str) -> &str {
    match field.as_bytes() {
        [b'r', b'#', ..] => field.split_at(2).1,
        _ => field,
    }
}

/// How one key is read and written.
pub struct Key<T> {
    name: &'static str,
    alias: Option<&'static str>,
    /// `None` if the key is required.
    default: Option<fn() -> T>,
    is_lenient: bool,
    is_verbatim: bool,
    is_kept_empty: bool,
    /// What has been read.
    value: Option<T>,
}

impl<T: Field + Default> Key<T> {
    pub fn optional(field: &'static str) -> Self {
        let mut key = Self::required(field);
        key.default = Some(T::default);
        key
    }

    pub fn lenient(field: &'static str) -> Self {
        let mut key = Self::optional(field);
        key.is_lenient = true;
        key
    }
}

impl<T: Field> Key<T> {
    pub fn required(field: &'static str) -> Self {
        Self {
            name: key_of(field),
            alias: None,
            default: None,
            is_lenient: false,
            is_verbatim: false,
            is_kept_empty: false,
            value: None,
        }
    }

    /// The option that gives the key a second name.
    pub fn alias(mut self, alias: &'static str) -> Self {
        self.alias = Some(alias);
        self
    }

    /// The option for a type with several spellings, such as a table's name. The user's stays until the value changes.
    pub fn verbatim(mut self) -> Self {
        self.is_verbatim = true;
        self
    }

    /// The option for a key that stays when an edit empties it. Any other is left out.
    pub fn kept_empty(mut self) -> Self {
        self.is_kept_empty = true;
        self
    }

    pub fn is_called(&self, name: &str) -> bool {
        name == self.name || Some(name) == self.alias
    }

    fn is_default(&self, value: &T) -> bool {
        self.default.is_some_and(|default| *value == default())
    }

    /// Reads the key's value. Returns its JSON too, where [`Self::write`] will need that.
    pub fn read<'de, M: MapAccess<'de>>(&mut self, map: &mut M) -> Result<Option<Value>, M::Error> {
        if self.value.is_some() {
            return Err(de::Error::duplicate_field(self.name));
        }
        let (value, original) = map.next_value_seed(&*self)?;
        self.value = Some(value);
        Ok(original)
    }

    fn interpret(&self, json: &Value) -> Result<T, serde_json::Error> {
        match (T::deserialize(json), self.default) {
            (Err(_), Some(default)) if self.is_lenient || json.is_null() => Ok(default()),
            (read, _) => read,
        }
    }

    pub fn finish<E: de::Error>(self) -> Result<T, E> {
        let value = self.value.or_else(|| self.default.map(|default| default()));
        value.ok_or_else(|| E::missing_field(self.name))
    }

    pub fn write(&self, value: &T, spelling: &Spelling, json: &mut OtherKeys) {
        let written = spelling.keys.iter().find(|(name, _)| self.is_called(name));
        let name = written.map_or(self.name, |(name, _)| name);
        let original = written.and_then(|(_, original)| original.as_deref());
        let still_holds = |original: &&Value| self.interpret(original).is_ok_and(|it| it == *value);
        if let Some(original) = original.filter(still_holds) {
            json.insert(name.to_owned(), original.clone());
        } else if !self.is_default(value) || (self.is_kept_empty && written.is_some()) {
            json.insert(name.to_owned(), json!(value));
        }
    }
}

/// As a seed, so that an error's path ends in the key.
impl<'de, T: Field> DeserializeSeed<'de> for &Key<T> {
    type Value = (T, Option<Value>);

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<Self::Value, D::Error> {
        if self.is_verbatim || self.is_lenient {
            let json = Value::deserialize(from)?;
            let value = self.interpret(&json).map_err(de::Error::custom)?;
            let is_needed = self.is_verbatim || self.is_default(&value);
            Ok((value, is_needed.then_some(json)))
        } else if let Some(default) = self.default {
            let given = Option::<T>::deserialize(from)?;
            let is_needed = given.as_ref().is_none_or(|value| self.is_default(value));
            let original = is_needed.then(|| json!(given));
            Ok((given.unwrap_or_else(default), original))
        } else {
            Ok((T::deserialize(from)?, None))
        }
    }
}
