//! Weighing the past periods by their likeness to the present one, and averaging over them.

use std::sync::Arc;

use super::period::{Mark, Period};
use crate::simd::{Block, Simd, Vector};

/// Likeness is judged on at most this many blocks of agents, evenly spread.
const SAMPLE: usize = 512;

/// The ways in which the rest of the period may go. Their chances add up to 1.
pub struct Futures<'a> {
    past: Vec<(Mark<'a>, f64)>,
    /// The chance that nothing more comes.
    nothing: f64,
}

impl<'a> Futures<'a> {
    /// A period's chance falls with the square of its distance from the `totals` so far.
    ///
    /// The less the periods repeat each other, the likelier it is that an agent gets less than in
    /// any of them. So their distance from one another takes from their chances, and gives a chance
    /// to a future in which nothing more comes. A single period is at distance 1 from the others.
    #[inline(always)]
    pub fn new<S: Simd>(
        simd: S,
        periods: &'a [Arc<Period>],
        mark: usize,
        totals: &[Block],
    ) -> Self {
        let (mut past, mut between) = (Vec::<(Mark, f64)>::new(), Distance::new(simd));
        for period in periods {
            let (mark, mut from_now) = (period.at(mark), Distance::new(simd));
            for k in (0..totals.len()).step_by(totals.len().div_ceil(SAMPLE)) {
                from_now.add(simd.load(&totals[k]), mark.so_far(simd, k));
                if let Some((before, _)) = past.last() {
                    between.add(before.total(simd, k), mark.total(simd, k));
                }
            }
            past.push((mark, from_now.mean()));
        }
        let irregularity = between.mean();
        let chance = |distance: f64| 1.0 / (distance * distance) - irregularity;
        past.iter_mut().for_each(|each| each.1 = chance(each.1));
        let nothing = periods.len() as f64 * irregularity * irregularity;
        let sum = past.iter().fold(nothing, |sum, (_, chance)| sum + chance);
        past.iter_mut().for_each(|(_, chance)| *chance /= sum);
        Futures { past, nothing: nothing / sum }
    }

    /// The harmonic mean of what each agent would end with. One over it is the expected gain in
    /// the logarithm of the agent's final utility, for each unit that it gains in this round.
    #[inline(always)]
    pub fn bases<S: Simd>(&self, simd: S, utilities: &[Block], bases: &mut [Block]) {
        for (k, (utility, base)) in utilities.iter().zip(bases).enumerate() {
            let utility = simd.load(utility);
            let mut mean = simd.splat(self.nothing) / utility;
            for (mark, chance) in &self.past {
                mean = mean + simd.splat(*chance) / mark.ending(simd, k, utility);
            }
            *base = (simd.splat(1.0) / mean).to_block();
        }
    }
}

/// The mean of `((a - b) / (a + b))²` over the pairs that are not both 0, which is at most 1.
/// One more pair counts as wholly unlike, so that a few lucky ones cannot make it 0.
struct Distance<S: Simd> {
    simd: S,
    squares: S::Vector,
    count: S::Vector,
}

impl<S: Simd> Distance<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Distance { simd, squares: simd.splat(0.0), count: simd.splat(0.0) }
    }

    #[inline(always)]
    fn add(&mut self, a: S::Vector, b: S::Vector) {
        let (gap, seen) = ((a - b) / (a + b), self.simd.splat(0.0).lt(a + b));
        let one = self.simd.splat(1.0);
        self.squares = self.squares + (gap * gap).min(one).keep(seen);
        self.count = self.count + one.keep(seen);
    }

    #[inline(always)]
    fn mean(&self) -> f64 {
        (self.squares.sum() + 1.0) / (self.count.sum() + 1.0)
    }
}
