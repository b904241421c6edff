//! How much of a semaphore each role, caller and topic may hold.
//!
//! Each level leaves one more step of the reserve to others than the level above it:
//!
//! | Level | Share at the default reserve of 12% | So that |
//! |---|---|---|
//! | A role | 88% | A crowd leaves room for other roles |
//! | A caller | 76% | A caller leaves room for the rest of its role |
//! | A topic | 64% | A locked table leaves room for other tables |
//! | A caller on a topic | 52% | A caller leaves room for others on the same table |
//!
//! Work may have several topics, and a join with a locked table counts against the innocent table too. So the last two
//! levels never hold back a role's first piece of work on just these topics.

use std::hash::{BuildHasher, Hash};
use std::sync::LazyLock;

use foldhash::quality::RandomState;
use platmap_telemetry::{CallerId, Context};

static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);

/// Who wants a permit, and what for.
#[derive(Clone, Default)]
pub struct Claim {
    /// `None` for the server's own work, which no share limits.
    caller: Option<CallerId>,
    topics: Vec<u64>,
}

impl Claim {
    /// That of the caller whom this task works for.
    pub fn current() -> Self {
        Self {
            caller: Context::current_caller(),
            topics: Vec::new(),
        }
    }

    /// Names what the work may get stuck on, such as the tables that it reads.
    #[must_use]
    pub fn about(mut self, topics: impl IntoIterator<Item = impl Hash>) -> Self {
        let hashes = topics.into_iter().map(|topic| HASHER.hash_one(topic));
        self.topics.extend(hashes);
        self
    }
}

/// Work that is counted together.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Group {
    Anonymous,
    Role(u64),
    Caller(CallerId),
    Topic(u64),
    CallerOnTopic(CallerId, u64),
    /// One role's work on exactly the same topics. It has no share of its own.
    Alike(u64, u64),
}

impl Claim {
    pub(crate) fn caller(&self) -> Option<CallerId> {
        self.caller
    }

    pub(crate) fn groups(&self) -> impl Iterator<Item = Group> {
        self.caller.into_iter().flat_map(|caller| {
            let of_topic =
                move |topic: &u64| [Group::Topic(*topic), Group::CallerOnTopic(caller, *topic)];
            [Group::Role(caller.role), Group::Caller(caller)]
                .into_iter()
                .chain(self.topics.iter().flat_map(of_topic))
                .chain(self.alike())
                .chain(caller.is_anonymous.then_some(Group::Anonymous))
        })
    }

    fn alike(&self) -> Option<Group> {
        let topics = self.topics.iter().copied().reduce(u64::wrapping_add)?;
        Some(Group::Alike(self.caller?.role, topics))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Shares {
    /// Of all anonymous callers together, and of one.
    anonymous: usize,
    anonymous_caller: usize,
    role: usize,
    caller: usize,
    topic: usize,
    caller_on_topic: usize,
}

impl Shares {
    pub fn of(size: usize, reserve_percent: u8) -> Self {
        let less = |steps: usize| {
            let percent = steps * usize::from(reserve_percent);
            size.saturating_sub(size.saturating_mul(percent).div_ceil(100))
        };
        // An import holds one connection while it asks for another.
        let at_least = size.min(2);
        Self {
            anonymous: size,
            anonymous_caller: less(2).max(at_least),
            role: less(1).max(at_least),
            caller: less(2).max(at_least),
            topic: less(3),
            caller_on_topic: less(4),
        }
    }

    /// The same, with anonymous callers sharing three fifths of the whole, and half at most for one of them.
    pub fn less_for_anonymous(self) -> Self {
        Self {
            anonymous: self.anonymous / 5 * 3,
            anonymous_caller: self.anonymous_caller.min(self.anonymous / 2),
            ..self
        }
    }

    pub fn of_caller(&self, caller: Option<CallerId>) -> usize {
        match caller {
            Some(caller) if caller.is_anonymous => self.anonymous_caller,
            _ => self.caller,
        }
    }

    /// Whether `amount` more keeps each of the claim's groups within its share.
    pub fn allow(&self, claim: &Claim, amount: usize, held: impl Fn(Group) -> usize) -> bool {
        let is_first = || claim.alike().is_some_and(|alike| held(alike) == 0);
        claim.groups().all(|group| {
            let fits = |share| held(group).saturating_add(amount) <= share;
            match group {
                Group::Role(_) => fits(self.role),
                Group::Caller(caller) => fits(self.of_caller(Some(caller))),
                Group::Anonymous => fits(self.anonymous),
                Group::Topic(_) => fits(self.topic) || is_first(),
                Group::CallerOnTopic(..) => fits(self.caller_on_topic) || is_first(),
                Group::Alike(..) => true,
            }
        })
    }
}
