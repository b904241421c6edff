//! A feature's properties, held as the bytes that the tile will carry.

use indexmap::IndexSet;

use crate::protobuf::{self, FIXED_32, FIXED_64, tag};

/// The values that MVT can hold. It has no null: leave such a property out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    Text(&'a str),
    Float(f32),
    Double(f64),
    Integer(i64),
    Boolean(bool),
}

/// A property's name, interned for one layer of one tile.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key(u32);

#[derive(Clone, Default)]
pub(crate) struct Keys(pub IndexSet<String, foldhash::fast::RandomState>);

/// What the table takes for each key that it has room for.
const SLOT_BYTES: usize = 48;

impl Keys {
    pub fn size(&self) -> usize {
        self.0.capacity() * SLOT_BYTES + self.0.iter().map(String::len).sum::<usize>()
    }

    pub fn intern(&mut self, name: &str) -> Key {
        let known = self.0.get_index_of(name);
        Key(known.unwrap_or_else(|| self.0.insert_full(name.to_owned()).0) as u32)
    }

    /// For each of the keys of `other`, in order, the key of the same name here.
    pub fn intern_all(&mut self, other: &Self) -> Vec<Key> {
        other.0.iter().map(|name| self.intern(name)).collect()
    }
}

/// Takes the properties of one feature. Give each key at most once.
pub struct Properties<'a> {
    pub(crate) keys: &'a mut Keys,
    /// For each property: the key and the value's length as four bytes each, then a `Value` message.
    pub(crate) bytes: &'a mut Vec<u8>,
}

impl Properties<'_> {
    /// The key for a name that was not known beforehand.
    pub fn key(&mut self, name: &str) -> Key {
        self.keys.intern(name)
    }

    #[inline]
    pub fn push(&mut self, key: Key, value: Value) {
        let out = &mut *self.bytes;
        out.extend_from_slice(&u64::from(key.0).to_le_bytes());
        let start = out.len();
        match value {
            Value::Text(text) => protobuf::bytes_field(out, 1, text.as_bytes()),
            Value::Float(number) => {
                out.push(tag(2, FIXED_32));
                out.extend_from_slice(&number.to_le_bytes());
            }
            Value::Double(number) => {
                out.push(tag(3, FIXED_64));
                out.extend_from_slice(&number.to_le_bytes());
            }
            Value::Integer(number @ 0..) => protobuf::varint_field(out, 5, number as u64),
            Value::Integer(number) => protobuf::varint_field(out, 6, protobuf::zigzag(number)),
            Value::Boolean(truth) => protobuf::varint_field(out, 7, truth.into()),
        }
        let len = (out.len() - start) as u32;
        out[start - 4..start].copy_from_slice(&len.to_le_bytes());
    }

    /// Takes all that other `Properties` wrote. `keys` is what [`Keys::intern_all`] made of theirs.
    pub(crate) fn copy(&mut self, written: &[u8], keys: &[Key]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(written);
        for (key, value) in entries(written, 0..written.len()) {
            let header = start + value.start - 8;
            self.bytes[header..header + 4].copy_from_slice(&keys[key].0.to_le_bytes());
        }
    }
}

/// Reads back what [`Properties`] wrote at `range` of `bytes`: each key's index and where its value is.
pub(crate) fn entries(
    bytes: &[u8],
    mut range: std::ops::Range<usize>,
) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> {
    std::iter::from_fn(move || {
        let header = u64::from_le_bytes(*bytes[range.clone()].first_chunk()?);
        let start = range.start + 8;
        range.start = start + (header >> 32) as usize;
        Some((header as u32 as usize, start..range.start))
    })
}
