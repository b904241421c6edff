//! Budgets of memory. Work says what it is about to allocate, and is refused before it does.

use std::sync::{Mutex, MutexGuard, PoisonError};

use platmap_model::{Code, Error};
use tokio::time::timeout;

use crate::{Capacity, Claim, FairSemaphore, Permit};

/// A reservation grows by at least this, so that most charges take no shared lock.
const STEP: usize = 64 << 10;

/// The memory for one kind of work, shared between callers.
#[derive(Clone)]
pub struct MemoryBudget {
    pub(crate) bytes: FairSemaphore,
    /// What each piece of work may take without asking, so that small ones go on while the budget is spent.
    pub(crate) allowance: usize,
    /// The flag that a refusal names.
    pub(crate) setting: &'static str,
}

/// One piece of work's part of a budget, which it gives back when it is dropped.
pub struct Reservation {
    budget: MemoryBudget,
    usage: Mutex<Usage>,
}

struct Usage {
    charged: usize,
    allowance: usize,
    permit: Option<Permit>,
}

impl MemoryBudget {
    pub fn new(size: usize, allowance: usize, setting: &'static str) -> Self {
        Self {
            bytes: FairSemaphore::new(size, usize::MAX),
            allowance,
            setting,
        }
    }

    pub fn in_use(&self) -> usize {
        self.bytes.in_use()
    }

    /// A reservation that holds nothing yet.
    pub fn start(&self) -> Reservation {
        Reservation {
            budget: self.clone(),
            usage: Mutex::new(Usage {
                charged: 0,
                allowance: self.allowance,
                permit: None,
            }),
        }
    }

    /// Waits until there is room for the `expected` bytes, or for as many as one caller can have.
    /// Charges up to that amount then cannot fail.
    pub async fn reserve(&self, expected: usize) -> Result<Reservation, Error> {
        if expected <= self.allowance {
            return Ok(self.start());
        }
        let wait = Capacity::get().limits.memory_wait;
        let reserved = Box::pin(timeout(wait, self.reserve_without_timeout(expected))).await;
        reserved.map_err(|_| self.exhausted())?
    }

    /// As [`Self::reserve`], but it waits for as long as it takes: for work that has a time limit of its own.
    pub async fn reserve_without_timeout(&self, expected: usize) -> Result<Reservation, Error> {
        let reservation = self.start();
        if expected > self.allowance {
            let amount = (expected - self.allowance).min(self.bytes.caller_share());
            let permit = Box::pin(self.bytes.acquire(Claim::current(), amount)).await;
            reservation.usage().permit = Some(permit.map_err(|_| self.exhausted())?);
        }
        Ok(reservation)
    }

    fn exhausted(&self) -> Error {
        let message = format!(
            "the server has no memory to spare just now; try again (see {})",
            self.setting
        );
        Error::new(Code::Unavailable, message)
    }

    fn too_small(&self) -> Error {
        let message = format!(
            "the request needs more than the {} MB of memory that one caller may use (see {})",
            self.bytes.caller_share() >> 20,
            self.setting
        );
        Error::new(Code::TooLarge, message)
    }
}

impl Reservation {
    /// Counts bytes that are about to be allocated. It never waits, and after a refusal they are not counted.
    pub fn charge(&self, bytes: usize) -> Result<(), Error> {
        let mut usage = self.usage();
        let charged = usage.charged.saturating_add(bytes);
        let needed = charged.saturating_sub(usage.allowance);
        let missing = needed.saturating_sub(usage.permit.as_ref().map_or(0, Permit::amount));
        if missing > 0 {
            let bytes = &self.budget.bytes;
            let ahead = missing.max(STEP.min(usage.charged));
            if !(usage.grow(bytes, ahead) || usage.grow(bytes, missing)) {
                return Err(if needed > bytes.caller_share() {
                    self.budget.too_small()
                } else {
                    self.budget.exhausted()
                });
            }
        }
        usage.charged = charged;
        Ok(())
    }

    pub fn charged(&self) -> usize {
        self.usage().charged
    }

    /// Counts even the free allowance against the budget: for long-lived values, of which there may be thousands.
    pub fn waive_allowance(&self) -> Result<(), Error> {
        self.usage().allowance = 0;
        self.charge(0)
    }

    /// Stops counting bytes that have been freed. Their room stays reserved until [`Self::trim`].
    pub fn refund(&self, bytes: usize) {
        let mut usage = self.usage();
        usage.charged = usage.charged.saturating_sub(bytes);
    }

    /// Gives back the room that was reserved and is not charged.
    pub fn trim(&self) {
        let mut usage = self.usage();
        let needed = usage.charged.saturating_sub(usage.allowance);
        if let Some(permit) = &mut usage.permit {
            permit.shrink_to(needed);
        }
    }

    fn usage(&self) -> MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Usage {
    fn grow(&mut self, bytes: &FairSemaphore, more: usize) -> bool {
        if let Some(permit) = &mut self.permit {
            return permit.try_grow(more);
        }
        self.permit = bytes.try_acquire(Claim::current(), more);
        self.permit.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_tells_a_busy_server_from_a_request_that_can_never_fit() {
        let budget = MemoryBudget::new(100 << 20, 1000, "--some-mb");
        let (first, second) = (budget.start(), budget.start());
        first.charge((100 << 20) + 1000).unwrap();
        second.charge(1000).unwrap();
        assert_eq!(second.charge(1).unwrap_err().code, Code::Unavailable);
        assert_eq!(second.charge(200 << 20).unwrap_err().code, Code::TooLarge);

        first.refund(1 << 20);
        first.trim();
        second.charge(1 << 20).unwrap();
        drop((first, second));
        assert_eq!(budget.in_use(), 0);
    }
}
