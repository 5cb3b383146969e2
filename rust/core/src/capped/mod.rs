//! Rounds with demands, quotas or limits, under every policy. Their answers are amounts.

mod accounts;
mod bounds;
mod decay;
mod fair_share;
mod few;
mod newton;
mod policies;
mod ramps;
mod select;

use crate::agents::Column;
use crate::first_read::Refusal;
use crate::policy::{Policy, Round, Rule};
use crate::rows::{Row, put};
use crate::simd::{Simd, Vector};
use policies::Turn;

pub use accounts::enter_shares;
pub use decay::{Decay, Powers};
pub use fair_share::PlainFairShare;
pub use newton::Drift;

/// Scratch space, which carries nothing from one round to the next.
#[derive(Default)]
pub struct Workspace {
    pub queue: accounts::Queue,
    powers: Powers,
    bounds: bounds::Bounds,
    ratios: Column,
    rates: Column,
    floors: Column,
    /// What is about to take the place of another column.
    next: Column,
    /// The policy's answer, before any rounding to whole units.
    pub amounts: Column,
    /// The supply that the round left over.
    pub unused: f64,
}

#[derive(Clone, Copy)]
pub struct Capped(pub Policy);

impl Rule<f64> for Capped {
    const CAPPED: bool = true;

    #[inline(always)]
    fn play<S: Simd>(self, round: Round<S, f64>, out: Option<&mut [f64]>) -> Result<f64, Refusal> {
        let Round { simd, row, asks, agents, memory, scratch, unit, .. } = round;
        let (len, blocks, work) = (row.len(), row.blocks(), &mut scratch.capped);
        let sums = work.bounds.read(simd, (row, asks), (agents, unit))?;
        for column in [&mut work.ratios, &mut work.rates, &mut work.floors, &mut work.amounts] {
            column.grow(len, 0.0);
        }
        let price = Turn { simd, row, asks, agents, memory, work, unit, sums }.play(self.0);

        let mut given = &work.amounts;
        if !agents.owed.is_empty() {
            let rounded = &mut work.floors;
            rounded.blocks_mut(blocks).copy_from_slice(given.blocks(blocks));
            let amounts = &mut rounded.flat_mut()[..len];
            accounts::round_to_units(amounts, agents.owed.flat_mut(), row.supply, &mut work.queue);
            given = rounded;
        }
        let mut spent = simd.splat(0.0);
        for k in 0..blocks {
            let amounts = given.load(simd, k);
            spent = spent + amounts;
            agents.received.add(simd, k, amounts);
            if !agents.utility.is_empty() {
                // Only a replayed amount can exceed the cap, and the excess is of no use.
                let used = amounts.min(work.bounds.caps.load(simd, k));
                agents.utility.add(simd, k, used * work.bounds.values.load(simd, k));
            }
        }
        if let Some(out) = out {
            let all = Row { values: given.flat(), supply: 1.0 };
            for k in 0..blocks {
                put(out, k, all.raw(simd, k));
            }
        }
        let wastes = self.0 == Policy::Uniform || asks.given.is_some();
        work.unused = if wastes { (row.supply - spent.sum()).max(0.0) } else { sums.spare };
        if let Some(price) = price {
            return Ok(price);
        }
        // Without a level, the price is the highest bid of an agent that could have used more.
        let utilities = if agents.utility.is_empty() { &agents.received } else { &agents.utility };
        let mut highest = simd.splat(0.0);
        for k in 0..if sums.contested { blocks } else { 0 } {
            let bids = work.bounds.values.load(simd, k) / utilities.load(simd, k);
            let short = work.amounts.load(simd, k).lt(work.bounds.caps.load(simd, k));
            highest = (bids * agents.weights.load_or(simd, k, 1.0)).keep(short).max(highest);
        }
        Ok(highest.largest() * row.supply)
    }
}
