//! The bounds of an ordinary round of demands, worked out afresh in each pass.
//!
//! That takes three minimums, which cost less than storing the results and reading them back.

use crate::agents::Column;
use crate::capped::bounds::{Blocks, Lanes, all_below};
use crate::capped::{Arrival, Settings, quotas};
use crate::first_read::HARMLESS;
use crate::rows::Padded;
use crate::simd::{Block, LANES, Simd, Vector, tallied};

/// The constants are those of [`super::Express`].
#[derive(Clone, Copy)]
pub struct Stated<'a, const EQUAL: bool, const BOUNDED: bool, const VALUED: bool> {
    pub blocks: usize,
    pub demands: Padded<'a>,
    pub values: Padded<'a>,
    pub weights: &'a [Block],
    quotas: &'a [Block],
    limits: &'a [Block],
    supply: f64,
    /// What the quotas leave, once the round has been surveyed.
    pub budget: f64,
}

pub struct Survey {
    /// The sum of the caps.
    pub wanted: f64,
    /// The weight of the agents that can use any.
    pub asking: f64,
    /// Whether no demand exceeds the budget.
    pub modest: bool,
}

/// Columns that stand in for terms that were not stated, so that a pass needs no branch for them.
#[derive(Default)]
pub struct Neutral([Column; 3]);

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

impl<'a, const EQUAL: bool, const BOUNDED: bool, const VALUED: bool>
    Stated<'a, EQUAL, BOUNDED, VALUED>
{
    #[inline(always)]
    pub fn new<S: Simd>(
        simd: S,
        Arrival { len, demands, values, supply, .. }: Arrival<'a>,
        blocks: usize,
        terms: [&'a Option<Column>; 3],
        (neutral, [last_demands, last_values]): (&'a mut Neutral, &'a mut [Block; 2]),
    ) -> Self {
        let [ones, zeros, endless] = &mut neutral.0;
        let weights = if EQUAL { &[] } else { or_neutral(terms[0], ones, (1.0, blocks)) };
        let quotas = if BOUNDED { or_neutral(terms[1], zeros, (0.0, blocks)) } else { &[] };
        let limits =
            if BOUNDED { or_neutral(terms[2], endless, (f64::INFINITY, blocks)) } else { &[] };
        let demands = Padded::new(simd, &demands.expect("there are demands")[..len], last_demands);
        let values = match VALUED {
            true => Padded::new(simd, &values.expect("there are values")[..len], last_values),
            false => Padded::whole(&[]),
        };
        Stated { blocks, demands, values, weights, quotas, limits, supply, budget: supply }
    }

    /// What the `amounts` of block `k` are worth.
    #[inline(always)]
    pub fn worth<S: Simd>(&self, simd: S, k: usize, amounts: S::Vector) -> S::Vector {
        if VALUED { amounts * self.values.load(simd, k) } else { amounts }
    }

    /// As much of the `demands` of block `k` as the agents value, and their limits allow.
    #[inline(always)]
    pub fn usable<S: Simd>(&self, simd: S, k: usize, mut demands: S::Vector) -> S::Vector {
        if VALUED {
            demands = demands.keep(simd.splat(0.0).lt(self.values.load(simd, k)));
        }
        if BOUNDED { demands.min(simd.load(&self.limits[k])) } else { demands }
    }

    /// Block `k`, which has these `demands`.
    #[inline(always)]
    pub fn given<S: Simd>(&self, simd: S, k: usize, demands: S::Vector) -> Lanes<S::Vector> {
        let (one, usable) = (simd.splat(1.0), self.usable(simd, k, demands));
        let (value, cap) = (self.worth(simd, k, one), usable.min(simd.splat(self.supply)));
        let weight = if EQUAL { one } else { simd.load(&self.weights[k]) };
        if !BOUNDED {
            // Adding -0.0 changes nothing, so it compiles to nothing.
            return Lanes { value, weight, low: simd.splat(-0.0), cap, room: cap, reach: cap };
        }
        let low = usable.min(simd.load(&self.quotas[k]));
        Lanes {
            value,
            weight,
            low,
            cap,
            room: cap - low,
            reach: cap.min(low + simd.splat(self.budget)),
        }
    }

    /// Reads the round and changes nothing. Returns `None` unless it is ordinary: its numbers are
    /// valid, too small to overflow any sum and free of negative zeros, and its quotas leave a budget.
    #[inline(always)]
    pub fn survey<S: Simd>(&mut self, simd: S, settings: &Settings) -> Option<Survey> {
        let zero = simd.splat(0.0);
        let [mut claimed, mut wanted] = [simd.splat(-0.0); 2];
        let (mut asking, mut highest) = (zero, simd.splat(f64::MIN_POSITIVE));
        for k in 0..self.blocks {
            let demands = self.demands.fetch(simd, k);
            highest = highest.max_bits(demands);
            if VALUED {
                highest = highest.max_bits(self.values.fetch(simd, k));
            }
            if settings.whole_units {
                // A fraction makes this negative, which counts as a huge bit pattern.
                highest = highest.max_bits(demands.floor() - demands);
            }
            let it = self.given(simd, k, demands);
            (claimed, wanted) = (claimed + it.low, wanted + it.cap);
            let asks = zero.lt(it.cap);
            asking = if EQUAL { asking.tally(asks) } else { asking + it.weight.keep(asks) };
        }
        self.budget = quotas::budget(claimed.sum(), self.supply, settings.dust);
        let harmless = if VALUED { HARMLESS / self.supply.max(1.0) } else { HARMLESS };
        (self.budget > 0.0 && all_below(simd, highest, harmless)).then_some(Survey {
            wanted: wanted.sum(),
            asking: if EQUAL { f64::from(tallied(asking)) } else { asking.sum() },
            modest: all_below(simd, highest, self.budget),
        })
    }
}

impl<const EQUAL: bool, const BOUNDED: bool, const VALUED: bool> Blocks
    for Stated<'_, EQUAL, BOUNDED, VALUED>
{
    #[inline(always)]
    fn blocks(&self) -> usize {
        self.blocks
    }

    #[inline(always)]
    fn lanes<S: Simd>(&self, simd: S, k: usize) -> Lanes<S::Vector> {
        self.given(simd, k, self.demands.load(simd, k))
    }
}
