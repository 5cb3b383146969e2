//! FairShare on demands alone, among agents with equal weights and no quotas or limits.
//!
//! A ratio is then the memory itself and all floors are equal, so the round needs no division for
//! each agent, and fewer passes than the general one.

use super::bounds::{locate, valid};
use super::ramps::{Level, Ramp, Ramps, Split};
use super::{Decay, newton};
use crate::first_read::{HARMLESS, Refusal};
use crate::policy::{Round, Rule};
use crate::rows::{Row, put};
use crate::simd::{Simd, Vector, prefetch};

#[derive(Clone, Copy)]
pub struct PlainFairShare(pub f64, pub Decay);

impl Rule<f64> for PlainFairShare {
    const CAPPED: bool = true;

    #[inline(always)]
    fn play<S: Simd>(
        self,
        round: Round<S, f64>,
        mut out: Option<&mut [f64]>,
    ) -> Result<f64, Refusal> {
        let Round { simd, row, asks, agents, memory, scratch, unit, .. } = round;
        let (len, blocks, supply) = (row.len(), row.blocks(), row.supply);
        let (zero, most, work) = (simd.splat(0.0), simd.splat(supply), &mut scratch.capped);
        self.1.apply(simd, (agents, len), asks.number, &mut work.powers);

        work.bounds.caps.grow(len, 0.0);
        let (caps, totals) =
            (work.bounds.caps.blocks_mut(blocks), agents.totals.blocks_mut(blocks));
        let (fair, slice) = (agents.fair.blocks_mut(blocks), simd.splat(unit * supply));
        let (mut wanted, mut highest, mut asking) = (zero, simd.splat(f64::MIN_POSITIVE), 0);
        Row { supply: 1.0, ..row }.each(
            simd,
            0..blocks,
            #[inline(always)]
            |k, demands| {
                prefetch(row.values.as_ptr().wrapping_add(8 * k + 256));
                let present = zero.lt(demands);
                let cap = demands.min(most).keep(present);
                (wanted, highest) = (wanted + cap, highest.max_bits(demands));
                asking += S::Vector::bits(present).count_ones();
                (caps[k], totals[k]) = (cap.to_block(), (simd.load(&totals[k]) + cap).to_block());
                fair[k] = (simd.load(&fair[k]) + cap.min(slice)).to_block();
            },
        );
        // Only the upper half of `highest` is exact, hence the margin.
        let small = S::Vector::bits(highest.lt(simd.splat(supply.min(HARMLESS) * (1.0 - 1e-5))));
        if small & S::Vector::bits(zero.lt(highest)) != u8::MAX {
            let mut fine = u8::MAX;
            for k in 0..blocks {
                let demands = row.raw(simd, k);
                let asked = agents.asked.add(simd, k, demands - simd.load(&caps[k]));
                fine &= valid(simd, demands) & valid(simd, asked + simd.load(&totals[k]));
            }
            if fine != u8::MAX {
                locate(row, asks, agents)?;
            }
        }

        let (base, received) = (agents.base.blocks_mut(blocks), agents.received.blocks_mut(blocks));
        let (floor, caps) = (self.0 * supply / f64::from(asking.max(1)), &*caps);
        let (mut split, mut price) = (Split::at(Level::TOP), 0.0);
        let left = supply - wanted.sum();
        work.unused = left.max(0.0);
        if left < 0.0 {
            let ramps = Ramps::<true> { len, ratios: base, caps, weights: &[], floors: &[], floor };
            let (drift, ahead) =
                ((&mut memory.drifts[0], self.1.factor), row.values.as_ptr_range());
            split = newton::solve(simd, ramps, supply, drift, ahead.end.cast());
            price = split.price(supply);
        }
        for k in 0..blocks {
            let (ratio, cap) = (simd.load(&base[k]), simd.load(&caps[k]));
            let amounts =
                split.amounts(simd, Ramp { ratio, weight: None, floor: simd.splat(floor), cap });
            base[k] = (ratio + amounts).to_block();
            received[k] = (simd.load(&received[k]) + amounts).to_block();
            if let Some(out) = &mut out {
                put(out, k, amounts);
            }
        }
        Ok(price)
    }
}
