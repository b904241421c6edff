//! The hidden members in which the near side of a link carries its keys.

use platmap_model::catalog::Link;

use crate::bind::Field;

/// The members in which an object holds the keys of a link until it is filled in, each with the owner's field that it copies.
///
/// The first marks the objects that the field was selected of, so a link without keys has one too. They are valid aliases,
/// which start like the names that GraphQL reserves.
pub fn key_members<'l>(
    field: &Field<'_>,
    link: &'l Link,
) -> impl Iterator<Item = (String, Option<&'l String>)> + use<'l> {
    let number = field.number;
    (0..link.keys.len().max(1))
        .map(move |place| (format!("__key_{number}_{place}"), link.keys.get(place)))
}
