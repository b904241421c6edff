//! A semaphore that keeps each role, caller and topic within its share, and serves those who wait in turn.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::hash::Hash;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use platmap_telemetry::{CallerId, Context};
use tokio::sync::oneshot;

use crate::Capacity;
use crate::shares::{Claim, Group, Shares};

/// Clones share the permits.
#[derive(Clone)]
pub struct FairSemaphore(Arc<Mutex<State>>);

/// The queue is full, so this waiter is refused.
#[derive(Debug)]
pub struct QueueFull;

/// Gives back what it holds when it is dropped.
pub struct Permit {
    semaphore: FairSemaphore,
    claim: Claim,
    amount: usize,
    /// Set until its holder has seen that the wait is over.
    place: Option<Place>,
}

/// A round, and then the order of arrival. Each of a caller's waiters is in a later round than the one before, so
/// someone who comes with one request passes another's backlog.
type Place = (u64, u64);

struct Waiter {
    claim: Claim,
    amount: usize,
    granted: oneshot::Sender<()>,
}

struct State {
    size: usize,
    free: usize,
    shares: Shares,
    held: Counts<Group>,
    queue: BTreeMap<Place, Waiter>,
    max_queue: usize,
    waiting: Counts<Option<CallerId>>,
    round: u64,
    arrivals: u64,
}

impl FairSemaphore {
    /// Beyond `max_queue` waiters, only a caller that has none yet may wait.
    pub fn new(size: usize, max_queue: usize) -> Self {
        Self::with_reserve(size, max_queue, Capacity::get().limits.reserve_percent)
    }

    pub(crate) fn with_reserve(size: usize, max_queue: usize, reserve_percent: u8) -> Self {
        Self(Arc::new(Mutex::new(State {
            size,
            free: size,
            shares: Shares::of(size, reserve_percent),
            held: Counts::default(),
            queue: BTreeMap::new(),
            max_queue,
            waiting: Counts::default(),
            round: 0,
            arrivals: 0,
        })))
    }

    /// Limits anonymous callers to three fifths: for a budget of which one request may need more than the usual reserve.
    pub(crate) fn less_for_anonymous(self) -> Self {
        let mut state = self.state();
        state.shares = state.shares.less_for_anonymous();
        drop(state);
        self
    }

    /// The most that the current caller can hold. A wait for more than this never ends.
    pub fn caller_share(&self) -> usize {
        self.state().shares.of_caller(Context::current_caller())
    }

    pub fn in_use(&self) -> usize {
        let state = self.state();
        state.size - state.free
    }

    pub fn waiting(&self) -> usize {
        self.state().queue.len()
    }

    pub fn try_acquire(&self, claim: Claim, amount: usize) -> Option<Permit> {
        let is_taken = self.state().try_take(&claim, amount);
        is_taken.then(|| self.permit(claim, amount, None))
    }

    /// Waits for as long as it takes. Dropping the future leaves the queue.
    pub async fn acquire(&self, claim: Claim, amount: usize) -> Result<Permit, QueueFull> {
        let (place, granted) = {
            let mut state = self.state();
            if state.try_take(&claim, amount) {
                return Ok(self.permit(claim, amount, None));
            }
            state.enqueue(claim.clone(), amount)?
        };
        let mut permit = self.permit(claim, amount, Some(place));
        // The sender stays in the queue until it has granted the permit.
        let _ = granted.await;
        permit.place = None;
        Ok(permit)
    }

    fn permit(&self, claim: Claim, amount: usize, place: Option<Place>) -> Permit {
        Permit {
            semaphore: self.clone(),
            claim,
            amount,
            place,
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Permit {
    pub fn amount(&self) -> usize {
        self.amount
    }

    /// It never waits: two holders that waited for each other's permits would wait for ever.
    #[must_use]
    pub fn try_grow(&mut self, more: usize) -> bool {
        let is_taken = self.semaphore.state().try_take(&self.claim, more);
        if is_taken {
            self.amount += more;
        }
        is_taken
    }

    pub fn shrink_to(&mut self, amount: usize) {
        if amount < self.amount {
            let mut state = self.semaphore.state();
            state.give_back(&self.claim, self.amount - amount);
            self.amount = amount;
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut state = self.semaphore.state();
        if self.place.and_then(|place| state.dequeue(place)).is_none() {
            state.give_back(&self.claim, self.amount);
        }
    }
}

impl State {
    fn allows(&self, claim: &Claim, amount: usize) -> bool {
        amount <= self.free && (self.shares).allow(claim, amount, |group| self.held.of(&group))
    }

    fn try_take(&mut self, claim: &Claim, amount: usize) -> bool {
        let is_allowed = self.allows(claim, amount);
        if is_allowed {
            self.take(claim, amount);
        }
        is_allowed
    }

    fn take(&mut self, claim: &Claim, amount: usize) {
        self.free -= amount;
        for group in claim.groups() {
            self.held.add(group, amount);
        }
    }

    fn give_back(&mut self, claim: &Claim, amount: usize) {
        self.free += amount;
        for group in claim.groups() {
            self.held.subtract(group, amount);
        }
        self.grant_waiters();
    }

    fn grant_waiters(&mut self) {
        let mut from = (0, 0);
        while self.free > 0 {
            let mut rest = self.queue.range(from..);
            let next = rest.find(|(_, waiter)| self.allows(&waiter.claim, waiter.amount));
            let Some((&place, _)) = next else { return };
            from = place;
            self.round = self.round.max(place.0);
            if let Some(waiter) = self.dequeue(place) {
                self.take(&waiter.claim, waiter.amount);
                // If the waiter is just leaving, its permit gives the amount back.
                let _ = waiter.granted.send(());
            }
        }
    }

    fn enqueue(
        &mut self,
        claim: Claim,
        amount: usize,
    ) -> Result<(Place, oneshot::Receiver<()>), QueueFull> {
        let backlog = self.waiting.of(&claim.caller());
        if self.queue.len() >= self.max_queue && (backlog > 0 || self.max_queue == 0) {
            return Err(QueueFull);
        }
        self.waiting.add(claim.caller(), 1);
        self.arrivals += 1;
        let place = (self.round + 1 + backlog as u64, self.arrivals);
        let (granted, receiver) = oneshot::channel();
        let waiter = Waiter {
            claim,
            amount,
            granted,
        };
        self.queue.insert(place, waiter);
        Ok((place, receiver))
    }

    fn dequeue(&mut self, place: Place) -> Option<Waiter> {
        let waiter = self.queue.remove(&place)?;
        self.waiting.subtract(waiter.claim.caller(), 1);
        Some(waiter)
    }
}

/// Forgets a key whose count is back at 0, so it holds only those who are here now.
struct Counts<Key>(HashMap<Key, usize>);

impl<Key> Default for Counts<Key> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<Key: Hash + Eq> Counts<Key> {
    fn of(&self, key: &Key) -> usize {
        self.0.get(key).copied().unwrap_or(0)
    }

    fn add(&mut self, key: Key, amount: usize) {
        *self.0.entry(key).or_default() += amount;
    }

    fn subtract(&mut self, key: Key, amount: usize) {
        if let Entry::Occupied(mut count) = self.0.entry(key) {
            *count.get_mut() -= amount;
            if *count.get() == 0 {
                count.remove();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::iter::from_fn;
    use std::pin::Pin;
    use std::task::{Poll, Waker};

    use super::*;

    fn claim(role: &str, caller: u32, tables: &[&str]) -> Claim {
        let context = Context::default().on_behalf_of(CallerId::new(&role.into(), caller));
        context.during(Claim::current).about(tables)
    }

    /// Takes permits for one claim after another, until one is refused.
    fn fill(semaphore: &FairSemaphore, claim: impl Fn(u32) -> Claim) -> Vec<Permit> {
        let mut claims = (0..).map(claim);
        from_fn(|| semaphore.try_acquire(claims.next()?, 1)).collect()
    }

    fn poll<T>(future: &mut Pin<Box<impl Future<Output = T>>>) -> Poll<T> {
        let mut context = std::task::Context::from_waker(Waker::noop());
        future.as_mut().poll(&mut context)
    }

    #[test]
    fn each_level_leaves_room_for_the_others() {
        let semaphore = FairSemaphore::with_reserve(50, 0, 12);
        let held = |claim: &dyn Fn(u32) -> Claim| fill(&semaphore, claim).len();
        assert_eq!(held(&|_| claim("user", 1, &["parcels"])), 26);
        assert_eq!(held(&|user| claim("user", user, &["parcels"])), 32);
        assert_eq!(held(&|table| claim("user", 1, &[&table.to_string()])), 38);
        assert_eq!(held(&|user| claim("user", user, &[])), 44);
        assert_eq!(held(&|_| Claim::default()), 50);
        assert_eq!(semaphore.in_use(), 0);
        assert!(semaphore.state().held.0.is_empty());
    }

    #[test]
    fn joins_with_a_stuck_table_do_not_shut_out_the_other_table() {
        let semaphore = FairSemaphore::with_reserve(50, 0, 12);
        let _stuck = fill(&semaphore, |user| claim("user", user, &["locked", "parks"]));
        assert_eq!(fill(&semaphore, |_| claim("user", 1, &["parks"])).len(), 1);
    }

    #[test]
    fn a_newcomer_passes_a_backlog_and_a_full_queue() {
        let semaphore = FairSemaphore::with_reserve(1, 3, 12);
        let wait = |caller| Box::pin(semaphore.acquire(claim("user", caller, &[]), 1));
        let held = semaphore.try_acquire(claim("user", 1, &[]), 1);
        let mut backlog = [wait(1), wait(1), wait(1)];
        assert!(backlog.iter_mut().all(|it| poll(it).is_pending()));
        assert!(matches!(poll(&mut wait(1)), Poll::Ready(Err(QueueFull))));
        let mut newcomer = wait(2);
        assert!(poll(&mut newcomer).is_pending());

        drop(held);
        assert!(matches!(poll(&mut backlog[0]), Poll::Ready(Ok(_))));
        assert!(poll(&mut backlog[1]).is_pending());
        assert!(matches!(poll(&mut newcomer), Poll::Ready(Ok(_))));
        // One of these has been granted the permit by now, and the other is still in the queue.
        drop(backlog);
        assert_eq!((semaphore.in_use(), semaphore.waiting()), (0, 0));
    }

    #[test]
    fn a_permit_grows_only_within_its_share() {
        let semaphore = FairSemaphore::with_reserve(100, 0, 12);
        let mut permit = semaphore.try_acquire(claim("user", 1, &[]), 70).unwrap();
        assert!(!permit.try_grow(7));
        assert!(permit.try_grow(6));
        permit.shrink_to(10);
        assert_eq!(semaphore.in_use(), 10);
    }
}
