//! Slicing long work by time, so that the caller can look for Ctrl-C between slices.

use std::time::{Duration, Instant};

/// The clock is read once in this many values.
const STRIDE: usize = 1 << 16;
/// A round costs about as much as this many values on top of its own.
const ROUND_COST: usize = 32;

#[derive(Clone, Copy)]
pub struct Deadline {
    end: Option<Instant>,
    work: usize,
}

impl Deadline {
    pub fn after(slice: Duration) -> Self {
        Deadline { end: Some(Instant::now() + slice), work: 0 }
    }

    pub fn never() -> Self {
        Deadline { end: None, work: 0 }
    }

    /// Counts a round of `values` values, and says whether the time is up.
    #[inline(always)]
    pub(crate) fn passed(&mut self, values: usize) -> bool {
        self.work += values + ROUND_COST;
        if self.work < STRIDE {
            return false;
        }
        self.work = 0;
        self.end.is_some_and(|end| Instant::now() >= end)
    }
}
