//! The two things that a number or a date may mean, depending on the locale that wrote it.

/// What a text means under each of two conventions. It is ambiguous if it has two meanings.
#[derive(Clone, Debug, PartialEq)]
pub struct Readings<T>(pub [Option<T>; 2]);

impl<T: PartialEq> Readings<T> {
    pub(super) const NONE: Self = Self([None, None]);

    pub fn any(&self) -> Option<&T> {
        self.0.iter().flatten().next()
    }

    pub fn is_ambiguous(&self) -> bool {
        matches!(&self.0, [Some(first), Some(second)] if first != second)
    }
}
