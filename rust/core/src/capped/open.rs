//! The agents whose amounts a bracket still leaves open, for when Newton's step is of no use.
//!
//! That is so on a flat piece, between ramps that lie far apart. A block of open agents is solved
//! outright. Among more, the next level lies on one of their ramps, and as in quickselect that rules
//! out about half of the others.

use super::few;
use super::ramps::{Level, Ramps};
use crate::simd::{Block, LANES, Simd, Vector};

pub enum Open<'a, const EQUAL: bool> {
    Few(Few<'a, EQUAL>),
    Many { pivot: Level },
}

pub struct Few<'a, const EQUAL: bool> {
    ramps: Ramps<'a, EQUAL>,
    places: [u32; LANES],
    count: usize,
    /// What all the others get.
    settled: f64,
}

impl<'a, const EQUAL: bool> Open<'a, EQUAL> {
    /// If there are few, `amounts` has those of the others. `cursor` is where the last scan began.
    #[inline(always)]
    pub fn within<S: Simd>(
        simd: S,
        ramps: Ramps<'a, EQUAL>,
        [low, high]: [Level; 2],
        cursor: &mut usize,
        amounts: &mut [Block],
    ) -> Self {
        let (blocks, mut settled) = (amounts.len(), simd.splat(0.0));
        // Jumping by the golden ratio keeps sorted agents from being tried in their order.
        let groups = blocks.div_ceil(LANES);
        *cursor += groups * 5 / 8;
        let (mut places, mut count) = ([0; LANES], 0);
        for group in 0..groups {
            let (first, mut open) = ((*cursor + group) as u32 % groups as u32 * LANES as u32, 0u64);
            for (k, amounts) in
                (first as usize..).zip(amounts[first as usize..].iter_mut().take(LANES))
            {
                let ramp = ramps.block(simd, k);
                let (least, most) = (ramp.at(simd, low), ramp.at(simd, high));
                open |= u64::from(S::Vector::bits(least.lt(most))) << (k % LANES * LANES);
                (*amounts, settled) = (least.to_block(), settled + least.keep(most.le(least)));
            }
            while open != 0 {
                if count == LANES {
                    return Open::Many { pivot: middle(ramps, places, [low, high]) };
                }
                places[count] = first * LANES as u32 + open.trailing_zeros();
                (count, open) = (count + 1, open & (open - 1));
            }
        }
        Open::Few(Few { ramps, places, count, settled: settled.sum() })
    }
}

/// The middle of what the bracket holds of the median of three of these agents' ramps.
#[inline(always)]
fn middle<const EQUAL: bool>(
    ramps: Ramps<EQUAL>,
    places: [u32; LANES],
    [low, high]: [Level; 2],
) -> Level {
    let mut three = [places[0], places[4], places[7]];
    let ratio = |i: u32| ramps.ratios.as_flattened()[i as usize];
    if (ratio(three[0]) < ratio(three[1])) != (ratio(three[1]) < ratio(three[2])) {
        three[1] =
            three[if (ratio(three[0]) < ratio(three[1])) == (ratio(three[0]) < ratio(three[2])) {
                2
            } else {
                0
            }];
    }
    let ramp = ramps.get(three[1] as usize);
    let (least, most) = (ramp.amount(low), ramp.amount(high));
    ramp.level(least + (most - least) / 2.0)
}

impl<const EQUAL: bool> Few<'_, EQUAL> {
    /// Fills in their `amounts`, and returns the level, unless rounding has hidden it.
    #[inline(always)]
    pub fn finish<S: Simd>(self, simd: S, supply: f64, amounts: &mut [Block]) -> Option<f64> {
        let [mut ratios, mut weights, mut floors, mut caps, mut found] = [[[0.0; LANES]]; 5];
        for lane in 0..LANES {
            let (ramp, there) = (self.ramps.get(self.places[lane] as usize), lane < self.count);
            (ratios[0][lane], weights[0][lane], floors[0][lane]) =
                (ramp.ratio, ramp.weight, ramp.floor);
            caps[0][lane] = std::hint::select_unpredictable(there, ramp.cap, 0.0);
        }
        let (ratios, weights, floors) = (&ratios[..], &weights[..], &floors[..]);
        let block = Ramps { len: LANES, ratios, weights, floors, caps: &caps, ..self.ramps };
        let level = few::solve(simd, block, supply - self.settled, &mut found)?;
        for (&place, amount) in self.places[..self.count].iter().zip(found[0]) {
            amounts.as_flattened_mut()[place as usize] = amount;
        }
        Some(level)
    }
}
