//! Caches that are bounded in bytes, and evict what was least recently used.

use std::hash::Hash;

use foldhash::fast::RandomState;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;

/// What an entry takes besides its key and its value, roughly.
const ENTRY_BYTES: usize = 512;

/// moka evicts only after many inserts. After an entry of more bytes than this, have it evict at once.
pub const LARGE_ENTRY: usize = 256 << 10;

pub type Lru<K, V> = Cache<K, V, RandomState>;

/// A cache of at most `capacity` bytes, or none if that is 0.
pub fn lru<K, V>(
    capacity: u64,
    size: impl Fn(&K, &V) -> usize + Send + Sync + 'static,
) -> Option<Lru<K, V>>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    if capacity == 0 {
        return None;
    }
    let weigh = move |key: &K, value: &V| {
        let bytes = ENTRY_BYTES + size(key, value);
        u32::try_from(bytes).unwrap_or(u32::MAX)
    };
    let builder = Cache::builder()
        .eviction_policy(EvictionPolicy::lru())
        .max_capacity(capacity)
        .weigher(weigh);
    Some(builder.build_with_hasher(RandomState::default()))
}

pub fn bytes_in<K, V>(cache: &Lru<K, V>) -> u64
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    cache.run_pending_tasks();
    cache.weighted_size()
}
