//! Reading a round: checking its numbers, and working out the least and the most for each agent.

use super::{Arrival, Settings, quotas};
use crate::agents::{Accounts, Column};
use crate::fault::Cause;
use crate::first_read::{HARMLESS, Refusal};
use crate::rows::{LOOKAHEAD, Row};
use crate::simd::{Block, LANES, Simd, Vector, prefetch};

/// A round as a policy sees it.
#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    /// The worth of one unit, if it is not 1.
    pub values: Option<&'a [f64]>,
    pub weights: Option<&'a [Block]>,
    /// The quota, as far as it is asked for and fits.
    pub lows: Option<&'a [Block]>,
    pub caps: &'a [Block],
    /// The caps, before any agent of weight 0 was held back.
    pub usable: &'a [Block],
    pub sums: Sums,
}

#[derive(Clone, Copy)]
pub struct Sums {
    /// The supply that the lows leave.
    pub budget: f64,
    /// Whether some agent must go short.
    pub contested: bool,
    /// The supply that nobody can use.
    pub spare: f64,
    /// The weight of the agents that can use any.
    pub asking: f64,
    /// Whether only agents of weight 0 go short, so that the round has no price.
    pub free: bool,
}

/// One block of a round.
#[derive(Clone, Copy)]
pub struct Lanes<V> {
    pub value: V,
    pub weight: V,
    pub low: V,
    pub cap: V,
    /// The cap less the low.
    pub room: V,
    /// The most that each agent could have had.
    pub reach: V,
}

/// Block `k` of a column, or `absent` in every lane.
#[inline(always)]
fn load_or<S: Simd>(simd: S, column: Option<&[Block]>, k: usize, absent: f64) -> S::Vector {
    match column {
        Some(column) => simd.load(&column[k]),
        None => simd.splat(absent),
    }
}

/// Block `k` of a row that has no padding.
#[inline(always)]
pub fn block_of<S: Simd>(simd: S, values: &[f64], k: usize) -> S::Vector {
    Row { values, supply: 1.0 }.raw(simd, k)
}

impl<V: Vector> Lanes<V> {
    /// The fixed slices, when a unit of weight gets `each` after the quotas.
    #[inline(always)]
    pub fn slice(self, each: V) -> V {
        self.cap.min(self.low + self.weight * each)
    }
}

impl<'a> Bounds<'a> {
    /// Works out the bounds in `lows` and `caps`, and adds the demands to the accounts.
    #[inline(always)]
    pub fn read<S: Simd>(
        simd: S,
        arrival: Arrival<'a>,
        ([weights, quotas, limits], settings): ([&'a Option<Column>; 3], &Settings),
        (totals, accounts): (&Column, &mut Accounts),
        [lows, caps]: [&'a mut [Block]; 2],
    ) -> Result<Self, Refusal> {
        let (blocks, zero, supply) = (caps.len(), simd.splat(0.0), arrival.supply);
        let [weights, quotas, limits] =
            [weights, quotas, limits].map(|it| it.as_ref().map(|it| it.blocks(blocks)));
        let asked = accounts.asked.blocks_mut(blocks);
        let [mut claimed, mut wanted, mut asking] = [zero; 3];
        let mut highest = simd.splat(f64::MIN_POSITIVE);
        for k in 0..blocks {
            let mut usable = simd.splat(f64::INFINITY);
            if let Some(demands) = arrival.demands {
                usable = fetch(simd, demands, k);
                if !arrival.counted {
                    add(simd, &mut asked[k], usable);
                }
                highest = highest.max_bits(usable);
                if settings.whole_units {
                    // A fraction makes this negative, which counts as a huge bit pattern.
                    highest = highest.max_bits(usable.floor() - usable);
                }
            }
            if let Some(limits) = limits {
                usable = usable.min(simd.load(&limits[k]));
            }
            if let Some(values) = arrival.values {
                let values = fetch(simd, values, k);
                (usable, highest) = (usable.keep(zero.lt(values)), highest.max_bits(values));
            }
            if let Some(quotas) = quotas {
                let claim = usable.min(simd.load(&quotas[k]));
                (lows[k], claimed) = (claim.to_block(), claimed + claim);
            }
            let cap = usable.min(simd.splat(supply));
            (caps[k], wanted) = (cap.to_block(), wanted + cap);
            asking = asking + load_or(simd, weights, k, 1.0).keep(zero.lt(cap));
        }
        let budget = match quotas {
            Some(_) => quotas::serve(lows.as_flattened_mut(), claimed.sum(), supply, settings.dust),
            None => supply,
        };
        let left = supply - wanted.sum();
        let contested = left < 0.0 || budget == 0.0;
        let spare = if contested { 0.0 } else { left };
        let sums = Sums { budget, contested, spare, asking: asking.sum(), free: false };
        let harmless = if arrival.values.is_some() { HARMLESS / supply.max(1.0) } else { HARMLESS };
        if !all_below(simd, highest, harmless) {
            let lows = quotas.map(|_| lows.as_flattened_mut());
            let sums = [totals.flat(), asked.as_flattened()];
            inspect(arrival, settings.whole_units, (lows, caps.as_flattened_mut(), budget), sums)?;
        }
        let (values, lows) = (arrival.values, quotas.and(Some(&*lows)));
        Ok(Bounds { values, weights, lows, caps, usable: caps, sums })
    }

    /// What the `amounts` of block `k` are worth.
    #[inline(always)]
    pub fn worth<S: Simd>(&self, simd: S, k: usize, amounts: S::Vector) -> S::Vector {
        match self.values {
            Some(values) => amounts * block_of(simd, values, k),
            None => amounts,
        }
    }

    /// The `amounts` of block `k`, as far as they are of use. Only a given one can exceed that.
    #[inline(always)]
    pub fn used<S: Simd>(&self, simd: S, k: usize, amounts: S::Vector) -> S::Vector {
        amounts.min(simd.load(&self.usable[k]))
    }

    /// Adds the round to the totals and the fair shares, among `1 / unit` agents.
    #[inline(always)]
    pub fn enter<S: Simd>(&self, simd: S, unit: f64, [totals, fair]: [&mut Column; 2]) {
        let (totals, fair) = (totals.blocks_mut(self.blocks()), fair.blocks_mut(self.blocks()));
        for k in 0..self.blocks() {
            let it = self.lanes(simd, k);
            let slice = it.slice(simd.splat(unit * self.sums.budget));
            add(simd, &mut totals[k], self.worth(simd, k, it.reach));
            add(simd, &mut fair[k], self.worth(simd, k, slice));
        }
    }
}

/// A round's bounds, a block at a time.
pub trait Blocks {
    fn blocks(&self) -> usize;
    fn lanes<S: Simd>(&self, simd: S, k: usize) -> Lanes<S::Vector>;
}

impl Blocks for Bounds<'_> {
    #[inline(always)]
    fn blocks(&self) -> usize {
        self.caps.len()
    }

    #[inline(always)]
    fn lanes<S: Simd>(&self, simd: S, k: usize) -> Lanes<S::Vector> {
        let (cap, weight) = (simd.load(&self.caps[k]), load_or(simd, self.weights, k, 1.0));
        let low = load_or(simd, self.lows, k, 0.0);
        let reach = cap.min(low + simd.splat(self.sums.budget));
        Lanes {
            value: self.worth(simd, k, simd.splat(1.0)),
            weight,
            low,
            cap,
            room: cap - low,
            reach,
        }
    }
}

#[inline(always)]
pub fn add<S: Simd>(simd: S, sums: &mut Block, more: S::Vector) {
    *sums = (simd.load(sums) + more).to_block();
}

/// Block `k` of a row of the input.
#[inline(always)]
fn fetch<S: Simd>(simd: S, row: &[f64], k: usize) -> S::Vector {
    prefetch(row.as_ptr().wrapping_add(LANES * k).wrapping_byte_add(LOOKAHEAD));
    block_of(simd, row, k)
}

/// Whether the numbers whose largest bit patterns are `highest` lie from +0.0 to below `limit`.
#[inline(always)]
pub fn all_below<S: Simd>(simd: S, highest: S::Vector, limit: f64) -> bool {
    // Only the upper half of a lane is exact, hence the margin.
    let small = highest.keep(highest.lt(simd.splat(limit * (1.0 - 1e-5))));
    S::Vector::bits(simd.splat(0.0).lt(small)) == u8::MAX
}

/// Finds the first fault of a round that holds an unusual number, or clears it of negative zeros.
/// The sums of the demands include the round, and the totals do not.
#[cold]
#[inline(never)]
fn inspect(
    arrival: Arrival,
    whole_units: bool,
    (mut lows, caps, budget): (Option<&mut [f64]>, &mut [f64], f64),
    [totals, asked]: [&[f64]; 2],
) -> Result<(), Refusal> {
    let good = |x: f64| (0.0..f64::INFINITY).contains(&x);
    for i in 0..arrival.len {
        let [value, demand] = [arrival.values, arrival.demands].map(|row| Some(row?[i]));
        if let Some(cause) = Cause::of(value, demand, whole_units) {
            return Err((i, cause));
        }
    }
    // A bad number spoils the sums of others too, so these come second.
    for i in 0..arrival.len {
        caps[i] += 0.0;
        let low = lows.as_mut().map_or(0.0, |lows| {
            lows[i] += 0.0;
            lows[i]
        });
        let worth = caps[i].min(low + budget) * arrival.values.map_or(1.0, |row| row[i]);
        if !(good(totals[i] + worth) && good(asked[i])) {
            return Err((i, Cause::Overflow));
        }
    }
    Ok(())
}
