//! Sweeps over a dense table under demands, quotas and limits. They keep nothing for an entry but
//! its amount, in the table that becomes the answer.

use super::refill::{Ramps, level, level_among_near};
use super::round::{Bounded, Round, ahead};
use crate::agents::Column;
use crate::fault::Fault;
use crate::rows::{Row, put};
use crate::simd::{Backend, Kernel, LANES, Simd, Vector};

/// What the sweeps improve.
pub struct Allocation<'a> {
    pub amounts: &'a mut [f64],
    /// The price of each round's whole supply, or 0 while it has none.
    pub prices: &'a mut [f64],
    pub utilities: &'a mut [f64],
}

/// Takes back each round of `order` and water-fills it again, by these positive `weights`. Without
/// weights, it serves an empty table by giving each agent of a round the same part of its room.
///
/// It adds the utilities from these rounds to `gained`. Those of the allocation have had amounts
/// subtracted, which loses digits.
pub fn refill_rounds(
    backend: Backend,
    table: Bounded,
    (order, weights): (&[i64], Option<&[f64]>),
    allocation: Allocation,
    gained: &mut [f64],
) -> Result<(), Fault> {
    backend.run(Refill { table, order, weights, allocation, gained })
}

struct Refill<'a> {
    table: Bounded<'a>,
    order: &'a [i64],
    weights: Option<&'a [f64]>,
    allocation: Allocation<'a>,
    gained: &'a mut [f64],
}

impl Kernel for Refill<'_> {
    type Output = Result<(), Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let (rows, zero, mut round) = (self.table.rows, simd.splat(0.0), Round::new(self.table));
        let Allocation { amounts, prices, .. } = self.allocation;
        let weights = Column::from_slice(self.weights.unwrap_or_default(), 0.0);
        let mut utilities = Column::from_slice(self.allocation.utilities, 0.0);
        let mut gained = Column::from_slice(self.gained, 0.0);
        let mut ramps = vec![Ramps::default(); rows.agents.div_ceil(LANES)];
        let (mut last, mut near) = (0.0, Vec::new());
        for t in self.order.iter().map(|&t| t as usize) {
            round.read(simd, t)?;
            let amounts = &mut amounts[t * rows.agents..][..rows.agents];
            for (k, ramps) in ramps.iter_mut().enumerate() {
                let size = round.room(simd, k);
                ramps.size = size.to_block();
                if self.weights.is_some() {
                    let had = ahead(simd, &Row { values: amounts, supply: 1.0 }, k);
                    let value = round.values.load(simd, k);
                    let rest = (utilities.load(simd, k) - value * had).max(zero);
                    utilities.store(k, rest);
                    let offset = if rows.values.is_some() { rest / value } else { rest };
                    ramps.offset =
                        (offset + round.lows.load(simd, k)).keep(zero.lt(size)).to_block();
                    ramps.slope = weights.load(simd, k).keep(zero.lt(size)).to_block();
                }
            }
            let fits = round.wanted <= round.spare;
            let found = if !fits && round.spare > 0.0 && self.weights.is_some() {
                let guess = if prices[t] > 0.0 { rows.supply(t) / prices[t] } else { last };
                let found = match rows.values {
                    Some(_) => level_among_near(simd, &ramps, round.spare, guess, &mut near),
                    None => level(simd, &ramps, round.spare, guess),
                };
                (last, prices[t]) = (found.high, rows.supply(t) / found.high);
                Some(found)
            } else {
                None
            };
            let part = simd.splat(if fits { 1.0 } else { round.spare / round.wanted });
            for (k, ramps) in ramps.iter().enumerate() {
                let (size, cap) = (simd.load(&ramps.size), round.caps.load(simd, k));
                let extra = match found {
                    Some(found) => ramps.amounts(simd, found),
                    None => size * part,
                };
                let amount =
                    (round.lows.load(simd, k) + extra).min(cap).keep_or(extra.lt(size), cap);
                put(amounts, k, amount);
                let gain = amount * round.values.load(simd, k);
                utilities.add(simd, k, gain);
                gained.add(simd, k, gain);
            }
        }
        self.allocation.utilities.copy_from_slice(&utilities.flat()[..rows.agents]);
        self.gained.copy_from_slice(&gained.flat()[..rows.agents]);
        Ok(())
    }
}
