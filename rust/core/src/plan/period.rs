//! One past period, as a possible future for each agent at each mark.

use crate::agents::Column;
use crate::simd::{LANES, Simd, Vector};

/// An agent that has `u` at a mark ends with `start * total + slope * u`, but with at least `u`,
/// and at most `u + left * total`. Here `total` is all that the period offered it, so these three
/// numbers have no unit, and fit in single precision.
pub struct Future {
    pub start: f64,
    pub slope: f64,
    pub left: f64,
}

/// The three numbers of a [`Future`], for a block of agents.
type Futures = [[f32; LANES]; 3];

pub struct Period {
    agents: usize,
    totals: Column,
    /// Mark after mark.
    futures: Vec<Futures>,
}

impl Period {
    /// Nothing more comes to anyone.
    pub(super) fn blank(totals: impl Iterator<Item = f64>, marks: usize) -> Self {
        let totals: Vec<_> = totals.map(|total| total.min(f64::MAX)).collect();
        let futures = vec![Futures::default(); marks * totals.len().div_ceil(LANES)];
        Period { agents: totals.len(), totals: Column::from_slice(&totals, 0.0), futures }
    }

    pub(super) fn set(&mut self, mark: usize, agent: usize, Future { start, slope, left }: Future) {
        let place = mark * self.blocks() + agent / LANES;
        for (lanes, number) in self.futures[place].iter_mut().zip([start, slope, left]) {
            // This drops a NaN, which only a sum that overflows can make.
            lanes[agent % LANES] = if number > 0.0 { (number as f32).min(f32::MAX) } else { 0.0 };
        }
    }

    /// The totals, and then each mark's starts, slopes and parts left. This layout is stored.
    pub fn to_numbers(&self) -> (Vec<f64>, Vec<f32>) {
        let mut futures = Vec::with_capacity(3 * self.marks() * self.agents);
        for mark in self.futures.chunks(self.blocks()) {
            for field in 0..3 {
                futures.extend(mark.iter().flat_map(|block| block[field]).take(self.agents));
            }
        }
        (self.totals.flat()[..self.agents].to_vec(), futures)
    }

    /// Returns `None` if [`Self::to_numbers`] cannot have given these.
    pub fn from_numbers(totals: &[f64], futures: &[f32]) -> Option<Self> {
        let agents = totals.len();
        let marks = futures.len().checked_div(3 * agents)?;
        let mut all = totals.iter().copied().chain(futures.iter().map(|&x| f64::from(x)));
        if marks == 0
            || futures.len() != 3 * agents * marks
            || !all.all(|x| x >= 0.0 && x.is_finite())
        {
            return None;
        }
        let mut period = Period::blank(totals.iter().copied(), marks);
        let blocks = period.blocks();
        for (row, numbers) in futures.chunks(agents).enumerate() {
            let mark = &mut period.futures[row / 3 * blocks..];
            for (block, lanes) in mark.iter_mut().zip(numbers.chunks(LANES)) {
                block[row % 3][..lanes.len()].copy_from_slice(lanes);
            }
        }
        Some(period)
    }

    pub fn agents(&self) -> usize {
        self.agents
    }

    pub fn marks(&self) -> usize {
        self.futures.len() / self.blocks()
    }

    fn blocks(&self) -> usize {
        self.agents.div_ceil(LANES)
    }

    pub(super) fn at(&self, mark: usize) -> Mark<'_> {
        let blocks = self.blocks();
        Mark {
            totals: self.totals.blocks(blocks),
            futures: &self.futures[mark * blocks..][..blocks],
        }
    }
}

/// A period at one of its marks.
pub(super) struct Mark<'a> {
    totals: &'a [[f64; LANES]],
    futures: &'a [Futures],
}

impl Mark<'_> {
    /// What block `k` of the agents was offered in the whole period.
    #[inline(always)]
    pub fn total<S: Simd>(&self, simd: S, k: usize) -> S::Vector {
        simd.load(&self.totals[k])
    }

    /// What it had been offered by then.
    #[inline(always)]
    pub fn so_far<S: Simd>(&self, simd: S, k: usize) -> S::Vector {
        (simd.splat(1.0) - simd.load_f32(&self.futures[k][2])) * self.total(simd, k)
    }

    /// What block `k` of the agents would end with, if it had `utility` and the rest were this.
    #[inline(always)]
    pub fn ending<S: Simd>(&self, simd: S, k: usize, utility: S::Vector) -> S::Vector {
        let ([start, slope, left], total) = (&self.futures[k], self.total(simd, k));
        let line = simd.load_f32(start) * total + simd.load_f32(slope) * utility;
        line.min(utility + simd.load_f32(left) * total).max(utility)
    }
}
