//! A layer's tables of keys and values, and each feature's references into them.
//!
//! Values are grouped by key, the key with the fewest first. Common values then get one-byte
//! references, and like values lie together, where they compress best.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::HashTable;

use crate::properties::{self, Keys};
use crate::protobuf;
use crate::staging::Staging;

#[derive(Default)]
pub struct Dictionary {
    hasher: foldhash::fast::RandomState,
    known: HashTable<ValueRef>,
    /// One for each key that is used, in order of first use.
    groups: Vec<Group>,
    /// Each interned key's group.
    group_of: Vec<Option<u32>>,
    /// The groups, smallest first.
    order: Vec<usize>,
    /// The key's group and the value, for every property of every feature.
    tags: Vec<(u32, ValueRef)>,
    /// Where each feature's tags start, and where the last one's end.
    starts: Vec<usize>,
}

/// The values that were first seen under one key.
struct Group {
    key: usize,
    values: Vec<Range<usize>>,
    first_index: u32,
}

#[derive(Clone, Copy)]
struct ValueRef {
    group: u32,
    offset: u32,
}

impl Dictionary {
    pub fn build(&mut self, staging: &Staging, keys: &Keys) {
        self.known.clear();
        self.groups.clear();
        self.tags.clear();
        self.starts.clear();
        self.group_of.clear();
        self.group_of.resize(keys.0.len(), None);
        for feature in &staging.features {
            self.starts.push(self.tags.len());
            for (key, value) in properties::entries(&staging.bytes, feature.properties.clone()) {
                let group = self.group(key);
                let value_ref = self.intern(group, value, &staging.bytes);
                self.tags.push((group, value_ref));
            }
        }
        self.starts.push(self.tags.len());

        self.order.clear();
        self.order.extend(0..self.groups.len());
        self.order
            .sort_by_key(|&group| self.groups[group].values.len());
        let mut next = 0;
        for &group in &self.order {
            self.groups[group].first_index = next;
            next += self.groups[group].values.len() as u32;
        }
    }

    fn group(&mut self, key: usize) -> u32 {
        *self.group_of[key].get_or_insert_with(|| {
            self.groups.push(Group {
                key,
                values: Vec::new(),
                first_index: 0,
            });
            self.groups.len() as u32 - 1
        })
    }

    fn intern(&mut self, group: u32, range: Range<usize>, bytes: &[u8]) -> ValueRef {
        let value = &bytes[range.clone()];
        let groups = &self.groups;
        let at = |value_ref: &ValueRef| {
            &bytes[groups[value_ref.group as usize].values[value_ref.offset as usize].clone()]
        };
        let hash = self.hasher.hash_one(value);
        if let Some(&value_ref) = self.known.find(hash, |value_ref| at(value_ref) == value) {
            return value_ref;
        }
        let offset = groups[group as usize].values.len() as u32;
        let value_ref = ValueRef { group, offset };
        self.known.insert_unique(hash, value_ref, |value_ref| {
            self.hasher.hash_one(at(value_ref))
        });
        self.groups[group as usize].values.push(range);
        value_ref
    }

    /// Writes the `tags` field of the feature at this position in the staging.
    pub fn write_tags(&self, feature: usize, out: &mut Vec<u8>) {
        let tags = &self.tags[self.starts[feature]..self.starts[feature + 1]];
        if tags.is_empty() {
            return;
        }
        protobuf::nested_field(out, 2, |out| {
            for &(key, value_ref) in tags {
                let index = self.groups[value_ref.group as usize].first_index + value_ref.offset;
                protobuf::varint(out, key.into());
                protobuf::varint(out, index.into());
            }
        });
    }

    /// Writes the layer's `keys` and `values` fields.
    pub fn write_tables(&self, staging: &Staging, keys: &Keys, out: &mut Vec<u8>) {
        for group in &self.groups {
            protobuf::bytes_field(out, 3, keys.0[group.key].as_bytes());
        }
        for value in self
            .order
            .iter()
            .flat_map(|&group| &self.groups[group].values)
        {
            protobuf::bytes_field(out, 4, &staging.bytes[value.clone()]);
        }
    }
}
