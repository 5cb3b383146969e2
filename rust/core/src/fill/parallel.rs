//! Screening one very wide row on several threads, each with its own run of agents.
//!
//! Their lists, put end to end, are the list that one thread would have made. So the number of
//! threads changes no bit.

use std::sync::Mutex;

use super::candidates::Candidates;
use super::{CROWD, Filler, LONG_ROW, Survey, screenable};
use crate::fill::level::{Level, Weights};
use crate::first_read::{FirstRead, Refusal};
use crate::rows::{Element, Row};
use crate::simd::{Block, LANES, Simd, apart};
use crate::workers::Leader;

/// Fewer agents stay in one core's cache, and threads spend longer meeting than they save.
const AGENTS_A_THREAD: usize = 65_536;
/// Memory bandwidth and the serial part of a round leave nothing for more to gain.
const MOST_THREADS: usize = 4;

/// How many of `threads` are worth using on rows of `agents` agents.
pub fn worker_count(threads: usize, agents: usize) -> usize {
    threads.min(agents / AGENTS_A_THREAD).clamp(1, MOST_THREADS)
}

impl Filler {
    /// [`Self::survey`] that also validates the row and adds it to `totals`.
    #[inline(always)]
    pub fn first_survey<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        (base, totals): (&[Block], &mut [Block]),
        guess: Option<f64>,
        (workers, weighted): (Option<&mut Leader>, bool),
    ) -> Result<Survey, Refusal> {
        if row.len() > LONG_ROW
            && let Some(workers) = workers
            && let Some(level) = guess.filter(screenable)
        {
            return self.screen_in_parallel(simd, row, (base, totals), level, (workers, weighted));
        }
        let mut first_read = FirstRead::new(simd, totals);
        let survey = self.survey(simd, row, base, guess, &mut first_read);
        first_read.finish(simd, row).map(|()| survey)
    }

    #[inline(never)]
    fn screen_in_parallel<S: Simd, E: Element>(
        &mut self,
        simd: S,
        row: Row<E>,
        (base, totals): (&[Block], &mut [Block]),
        level: f64,
        (workers, weighted): (&mut Leader, bool),
    ) -> Result<Survey, Refusal> {
        let (room, blocks) = (row.len() / CROWD, row.blocks().div_ceil(workers.size()));
        self.more_lists.resize_with(workers.size() - 1, Candidates::default);
        let lists = std::iter::once(&mut self.list).chain(&mut self.more_lists);
        let parts: Vec<_> = (lists.zip(totals.chunks_mut(blocks)))
            .map(|(list, totals)| Mutex::new((list, totals, Ok(f64::INFINITY))))
            .collect();
        workers.share(&|j| {
            let (list, totals, found) = &mut *parts[j].lock().expect("each part runs once");
            let first = j * blocks * LANES;
            let values = &row.values[first..row.len().min(first + blocks * LANES)];
            let (row, base) = (Row { values, ..row }, &base[j * blocks..]);
            *found = apart!(simd, {
                let mut first_read = FirstRead::new(simd, totals);
                let lowest = list.screen(simd, (row, base), (level, room), &mut first_read);
                first_read.finish(simd, row).map(|()| lowest)
            })
            .map_err(|(place, cause)| (first + place, cause));
        });
        let mut lowest = f64::INFINITY;
        for part in parts {
            lowest = lowest.min(part.into_inner().expect("no part panicked").2?);
        }
        for (j, list) in self.more_lists.iter().enumerate() {
            self.list.append(list, weighted.then_some((j + 1) * blocks * LANES), room);
        }
        self.pooled = true;
        let lowest = if self.list.count > room { f64::INFINITY } else { lowest };
        Ok(Survey { lowest, guess: Some(level) })
    }

    /// [`Self::award`] from pooled lists. Each thread updates the agents that it screened, so that
    /// their bases stay in its cache.
    #[inline(never)]
    pub(super) fn award_in_parallel(
        &self,
        weights: Weights,
        level: Level,
        (base, won): (&mut [Block], &mut [Block]),
        shares: Option<&mut [f64]>,
        workers: &mut Leader,
    ) {
        let size = base.len().div_ceil(workers.size()) * LANES;
        let mut shares = shares.map(|shares| shares.chunks_mut(size));
        let (base, won) = (base.as_flattened_mut(), won.as_flattened_mut());
        let parts: Vec<_> = (base.chunks_mut(size).zip(won.chunks_mut(size)))
            .map(|gains| Mutex::new((gains, shares.as_mut().and_then(Iterator::next))))
            .collect();
        let own = self.list.count - self.more_lists.iter().map(|list| list.count).sum::<usize>();
        workers.share(&|j| {
            let ((base, won), shares) = &mut *parts[j].lock().expect("each part runs once");
            let list = if j == 0 { &self.list } else { &self.more_lists[j - 1] };
            let places = &list.places[..if j == 0 { own } else { list.count }];
            for ((&i, &ratio), value) in
                places.iter().zip(list.ratios.flat()).zip(list.values.flat())
            {
                let (i, depth) = (i as usize, level.depth_of(ratio));
                let share = depth * weights.get(j * size + i);
                base[i] += depth * value;
                won[i] += share * value;
                if let Some(shares) = shares {
                    shares[i] += share;
                }
            }
        });
    }
}
