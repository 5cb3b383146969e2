//! The bounds of an ordinary round of demands.
//!
//! The survey is the only pass over the row itself, which is neither aligned nor padded. It keeps
//! the caps, and the later passes work out the rest, which costs less than storing it.

use crate::agents::Column;
use crate::capped::bounds::{Blocks, Lanes, add, all_below};
use crate::capped::{Arrival, Settings, quotas};
use crate::first_read::HARMLESS;
use crate::rows::LOOKAHEAD;
use crate::simd::{Block, LANES, Simd, Vector, prefetch, tallied};

/// The constants are those of [`super::Express`].
#[derive(Clone, Copy)]
pub struct Stated<'a, const EQUAL: bool, const BOUNDED: bool, const VALUED: bool> {
    pub caps: &'a [Block],
    values: &'a [Block],
    pub weights: &'a [Block],
    quotas: &'a [Block],
    /// What the quotas leave.
    pub budget: f64,
}

#[derive(Clone, Copy)]
pub struct Survey {
    /// The sum of the caps.
    pub wanted: f64,
    /// The weight of the agents that can use any.
    pub asking: f64,
    pub budget: f64,
    /// Whether its numbers are valid, too small to overflow any sum and free of negative zeros,
    /// and its quotas leave a budget.
    pub ordinary: bool,
}

/// Columns that stand in for terms that were not stated, so that a pass needs no branch for them.
#[derive(Default)]
pub struct Neutral([Column; 3]);

impl Neutral {
    /// The weights, the quotas and the limits, as far as a pass reads them.
    #[inline(always)]
    pub fn terms<'a, const EQUAL: bool, const BOUNDED: bool>(
        &'a mut self,
        [weights, quotas, limits]: [&'a Option<Column>; 3],
        blocks: usize,
    ) -> [&'a [Block]; 3] {
        let [ones, zeros, endless] = &mut self.0;
        [
            if EQUAL { &[] } else { or_neutral(weights, ones, (1.0, blocks)) },
            if BOUNDED { or_neutral(quotas, zeros, (0.0, blocks)) } else { &[] },
            if BOUNDED { or_neutral(limits, endless, (f64::INFINITY, blocks)) } else { &[] },
        ]
    }
}

#[inline(always)]
fn or_neutral<'a>(
    stated: &'a Option<Column>,
    spare: &'a mut Column,
    (value, blocks): (f64, usize),
) -> &'a [Block] {
    match stated {
        Some(column) => column.blocks(blocks),
        None => {
            spare.grow(blocks * LANES, value);
            spare.blocks(blocks)
        }
    }
}

impl Survey {
    /// Adds the demands to `asked`, and fills the `caps` and the `values`.
    #[inline(always)]
    pub fn take<S: Simd, const EQUAL: bool, const BOUNDED: bool, const VALUED: bool>(
        simd: S,
        (arrival, settings): (Arrival, &Settings),
        [weights, quotas, limits]: [&[Block]; 3],
        [asked, caps, values]: [&mut [Block]; 3],
    ) -> Self {
        let Arrival { len, supply, .. } = arrival;
        let (zero, blocks) = (simd.splat(0.0), caps.len());
        let (asked, values) = (&mut asked[..blocks], &mut values[..blocks]);
        let weights = if EQUAL { weights } else { &weights[..blocks] };
        let [quotas, limits] =
            if BOUNDED { [&quotas[..blocks], &limits[..blocks]] } else { [quotas; 2] };
        let [mut claimed, mut wanted] = [simd.splat(-0.0); 2];
        let (mut asking, mut highest) = (zero, simd.splat(f64::MIN_POSITIVE));
        let demands = &arrival.demands.expect("there are demands")[..len];
        let worth =
            if VALUED { &arrival.values.expect("there are values")[..len] } else { demands };
        let whole_units = settings.whole_units;
        each_block(
            simd,
            [demands, worth],
            blocks,
            #[inline(always)]
            |k, [demands, value]| {
                add(simd, &mut asked[k], demands);
                highest = highest.max_bits(demands);
                if whole_units {
                    // A fraction makes this negative, which counts as a huge bit pattern.
                    highest = highest.max_bits(demands.floor() - demands);
                }
                let mut usable = demands;
                if VALUED {
                    (values[k], highest) = (value.to_block(), highest.max_bits(value));
                    usable = usable.keep(zero.lt(value));
                }
                if BOUNDED {
                    usable = usable.min(simd.load(&limits[k]));
                    claimed = claimed + usable.min(simd.load(&quotas[k]));
                }
                let cap = usable.min(simd.splat(supply));
                (caps[k], wanted) = (cap.to_block(), wanted + cap);
                asking = match EQUAL {
                    true => asking.tally(zero.lt(cap)),
                    false => asking + simd.load(&weights[k]).keep(zero.lt(cap)),
                };
            },
        );
        let budget = quotas::budget(claimed.sum(), supply, settings.dust);
        let harmless = if VALUED { HARMLESS / supply.max(1.0) } else { HARMLESS };
        Survey {
            wanted: wanted.sum(),
            asking: if EQUAL { f64::from(tallied(asking)) } else { asking.sum() },
            budget,
            ordinary: (budget > 0.0) & all_below(simd, highest, harmless),
        }
    }
}

/// Visits the `blocks` of two rows of one length. The last may be short, and is outside the loop.
#[inline(always)]
fn each_block<S: Simd>(
    simd: S,
    [a, b]: [&[f64]; 2],
    blocks: usize,
    mut visit: impl FnMut(usize, [S::Vector; 2]),
) {
    let Some(last) = blocks.checked_sub(1) else { return };
    let ((a, a_end), (b, b_end)) = (a.split_at(last * LANES), b.split_at(last * LANES));
    let (a, b) = (&a.as_chunks().0[..last], &b.as_chunks().0[..last]);
    for k in 0..last {
        prefetch(a.as_ptr().wrapping_add(k).wrapping_byte_add(LOOKAHEAD));
        if a.as_ptr() != b.as_ptr() {
            prefetch(b.as_ptr().wrapping_add(k).wrapping_byte_add(LOOKAHEAD));
        }
        visit(k, [simd.load(&a[k]), simd.load(&b[k])]);
    }
    prefetch(a_end.as_ptr().wrapping_byte_add(LOOKAHEAD));
    prefetch(b_end.as_ptr().wrapping_byte_add(LOOKAHEAD));
    visit(last, [simd.load_short(a_end), simd.load_short(b_end)]);
}

impl<'a, const EQUAL: bool, const BOUNDED: bool, const VALUED: bool>
    Stated<'a, EQUAL, BOUNDED, VALUED>
{
    #[inline(always)]
    pub fn new([caps, values, weights, quotas]: [&'a [Block]; 4], budget: f64) -> Self {
        Stated { caps, values, weights, quotas, budget }.trimmed(caps.len())
    }

    /// The same, in columns that the compiler knows to have just so many blocks.
    #[inline(always)]
    pub fn trimmed(self, blocks: usize) -> Self {
        let own = |column: &'a [Block], read: bool| &column[..if read { blocks } else { 0 }];
        Stated {
            caps: &self.caps[..blocks],
            values: own(self.values, VALUED),
            weights: own(self.weights, !EQUAL),
            quotas: own(self.quotas, BOUNDED),
            ..self
        }
    }

    /// What the `amounts` of block `k` are worth.
    #[inline(always)]
    pub fn worth<S: Simd>(&self, simd: S, k: usize, amounts: S::Vector) -> S::Vector {
        if VALUED { amounts * simd.load(&self.values[k]) } else { amounts }
    }
}

impl<const EQUAL: bool, const BOUNDED: bool, const VALUED: bool> Blocks
    for Stated<'_, EQUAL, BOUNDED, VALUED>
{
    #[inline(always)]
    fn blocks(&self) -> usize {
        self.caps.len()
    }

    #[inline(always)]
    fn lanes<S: Simd>(&self, simd: S, k: usize) -> Lanes<S::Vector> {
        let (one, cap) = (simd.splat(1.0), simd.load(&self.caps[k]));
        let value = self.worth(simd, k, one);
        let weight = if EQUAL { one } else { simd.load(&self.weights[k]) };
        if !BOUNDED {
            // Adding -0.0 changes nothing, so it compiles to nothing.
            return Lanes { value, weight, low: simd.splat(-0.0), cap, room: cap, reach: cap };
        }
        // The quotas leave a budget, so the supply has cut none of them.
        let low = cap.min(simd.load(&self.quotas[k]));
        let reach = cap.min(low + simd.splat(self.budget));
        Lanes { value, weight, low, cap, room: cap - low, reach }
    }
}
