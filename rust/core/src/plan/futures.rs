//! Weighing the past periods by their likeness to the present one, and averaging over them.

use std::sync::Arc;

use super::period::{Mark, Period};
use crate::simd::{Block, Simd, Vector};

/// With fewer periods than this, an agent may well get less than in any of them.
const ENOUGH: usize = 5;
/// Likeness is judged on at most this many blocks of agents, evenly spread.
const SAMPLE: usize = 512;

/// The ways in which the rest of the period may go. Their chances add up to 1.
pub struct Futures<'a> {
    past: Vec<(Mark<'a>, f64)>,
    /// The chance that nothing more comes.
    nothing: f64,
}

impl<'a> Futures<'a> {
    /// A period's chance falls with the square of its distance from the `totals` so far. Among few
    /// periods there is also an empty one, whose distance is 1.
    #[inline(always)]
    pub fn new<S: Simd>(
        simd: S,
        periods: &'a [Arc<Period>],
        mark: usize,
        totals: &[Block],
    ) -> Self {
        let mut past = Vec::with_capacity(periods.len());
        for period in periods {
            let mark = period.at(mark);
            let distance = distance(simd, &mark, totals);
            past.push((mark, 1.0 / (distance * distance)));
        }
        let nothing = if periods.len() < ENOUGH { 1.0 } else { 0.0 };
        let sum = past.iter().fold(nothing, |sum, (_, chance)| sum + chance);
        past.iter_mut().for_each(|(_, chance)| *chance /= sum);
        Futures { past, nothing: nothing / sum }
    }

    /// The harmonic mean of what each agent would end with. One over it is the expected gain in
    /// the logarithm of the agent's final utility, for each unit that it gains in this round.
    #[inline(always)]
    pub fn bases<S: Simd>(&self, simd: S, utilities: &[Block], bases: &mut [Block]) {
        for (k, (utility, base)) in utilities.iter().zip(bases).enumerate() {
            let (utility, mut mean) = (simd.load(utility), simd.splat(0.0));
            if self.nothing > 0.0 {
                mean = simd.splat(self.nothing) / utility;
            }
            for (mark, chance) in &self.past {
                mean = mean + simd.splat(*chance) / mark.ending(simd, k, utility);
            }
            *base = (simd.splat(1.0) / mean).to_block();
        }
    }
}

/// The mean of `((now - then) / (now + then))²` over the agents that either has offered anything.
/// One more agent counts as wholly unlike, so that a few lucky ones cannot make it 0.
#[inline(always)]
fn distance<S: Simd>(simd: S, mark: &Mark, totals: &[Block]) -> f64 {
    let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
    let (mut squares, mut count) = (zero, zero);
    for k in (0..totals.len()).step_by(totals.len().div_ceil(SAMPLE)) {
        let (now, then) = (simd.load(&totals[k]), mark.so_far(simd, k));
        let (gap, seen) = ((now - then) / (now + then), zero.lt(now + then));
        squares = squares + (gap * gap).min(one).keep(seen);
        count = count + one.keep(seen);
    }
    (squares.sum() + 1.0) / (count.sum() + 1.0)
}
