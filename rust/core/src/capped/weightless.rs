//! Agents of weight 0, which get their quota and then only what nobody else wants.
//!
//! Either they are held to their lows, or all the others are lifted to their caps. In both cases one
//! kind of agent is left to share the budget, so a weight of 1 can stand in for 0 in any policy.

use super::bounds::{Blocks, Bounds, Sums};
use crate::agents::Column;
use crate::simd::{Simd, Vector, apart};

#[derive(Default)]
pub struct Room([Column; 3]);

impl Room {
    /// `bounds` without a weight of 0. They get nothing of a leftover that is within `dust`.
    #[inline(always)]
    pub fn put_last<'a, S: Simd>(
        &'a mut self,
        simd: S,
        bounds: Bounds<'a>,
        dust: f64,
    ) -> Bounds<'a> {
        let (blocks, sums) = (bounds.caps.len(), bounds.sums);
        let [weights, lows, caps] = self.0.each_mut().map(|column| column.room(blocks));
        let sums = apart!(simd, {
            let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
            let (mut wanted, mut asking) = (zero, zero);
            for k in 0..blocks {
                let it = bounds.lanes(simd, k);
                wanted = wanted + it.room.keep(zero.lt(it.weight));
                asking = asking + one.keep(it.weight.eq(zero)).keep(zero.lt(it.cap));
            }
            let left = sums.budget - wanted.sum();
            let reaches_them = left > dust || !sums.contested;
            for k in 0..blocks {
                let it = bounds.lanes(simd, k);
                let weighted = zero.lt(it.weight);
                let border = it.cap.keep_or(weighted, it.low);
                let (low, cap) = if reaches_them { (border, it.cap) } else { (it.low, border) };
                weights[k] = it.weight.keep_or(weighted, one).to_block();
                (lows[k], caps[k]) = (low.to_block(), cap.to_block());
            }
            match reaches_them {
                true => Sums { budget: left.max(0.0), asking: asking.sum(), free: true, ..sums },
                false => Sums { contested: left < 0.0, ..sums },
            }
        });
        Bounds { weights: Some(weights), lows: Some(lows), caps, sums, ..bounds }
    }
}
