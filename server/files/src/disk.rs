//! Shares out `--export-disk-mb` between the exports under way.

use platmap_capacity::{Claim, FairSemaphore, Permit};
use platmap_model::{Code, Error};

/// One export's part of the disk, which it gives back when it is dropped.
pub(crate) struct DiskSpace {
    permit: Permit,
    /// The most that one caller can have.
    share: usize,
}

impl DiskSpace {
    pub fn new(disk: &FairSemaphore) -> Result<Self, Error> {
        let permit = disk.try_acquire(Claim::current(), 1);
        Ok(Self {
            permit: permit.ok_or_else(disk_is_spent)?,
            share: disk.caller_share(),
        })
    }

    pub fn resize(&mut self, bytes: u64) -> Result<(), Error> {
        let bytes = usize::try_from(bytes).unwrap_or(usize::MAX).max(1);
        if bytes > self.share {
            let message = format!(
                "the export is larger than the {} MB that one caller may have; \
                 narrow it by where, bbox or columns (see --export-disk-mb)",
                self.share >> 20
            );
            return Err(Error::new(Code::TooLarge, message).with_status(400));
        }
        self.permit.shrink_to(bytes);
        let missing = bytes - self.permit.amount();
        if self.permit.try_grow(missing) {
            Ok(())
        } else {
            Err(disk_is_spent())
        }
    }
}

fn disk_is_spent() -> Error {
    let message = "other exports take up the disk just now; try again (see --export-disk-mb)";
    Error::new(Code::Unavailable, message)
}
