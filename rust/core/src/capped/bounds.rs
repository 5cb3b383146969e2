//! Reading a round: checking its numbers, and working out the least and the most for each agent.

use super::{Arrival, Charter, quotas};
use crate::agents::{Agents, Column};
use crate::fault::Cause;
use crate::first_read::Refusal;
use crate::policy::Policy;
use crate::rows::{LOOKAHEAD, Row};
use crate::simd::{Block, LANES, Simd, Vector, prefetch_far};

#[derive(Default)]
pub struct Room {
    values: Column,
    weights: Column,
    lows: Column,
    caps: Column,
    held_back: Column,
}

/// A round as a policy sees it, in whole blocks.
#[derive(Clone, Copy)]
pub struct Bounds<'a> {
    /// The worth of one unit.
    pub values: &'a [Block],
    pub weights: &'a [Block],
    /// The quota, as far as it is asked for and fits.
    pub lows: &'a [Block],
    pub caps: &'a [Block],
    /// The caps, before agents of weight 0 were held back.
    usable: &'a [Block],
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
    /// The most that each agent could have had.
    pub reach: V,
}

impl Bounds<'_> {
    #[inline(always)]
    pub fn lanes<S: Simd>(&self, simd: S, k: usize) -> Lanes<S::Vector> {
        let (low, cap) = (simd.load(&self.lows[k]), simd.load(&self.caps[k]));
        let (value, weight) = (simd.load(&self.values[k]), simd.load(&self.weights[k]));
        Lanes { value, weight, low, cap, reach: cap.min(low + simd.splat(self.sums.budget)) }
    }

    /// The `amounts` of block `k`, as far as they are of use. Only a given one can exceed that.
    #[inline(always)]
    pub fn used<S: Simd>(&self, simd: S, k: usize, amounts: S::Vector) -> S::Vector {
        amounts.min(simd.load(&self.usable[k]))
    }
}

impl<V: Vector> Lanes<V> {
    /// The fixed slices, when a unit of weight gets `each` after the quotas.
    #[inline(always)]
    pub fn slice(self, each: V) -> V {
        self.cap.min(self.low + self.weight * each)
    }
}

impl Room {
    /// Also adds the round to the agents' totals, fair shares and sums of demands.
    #[inline(always)]
    pub fn read<S: Simd>(
        &mut self,
        simd: S,
        arrival: Arrival,
        agents: &mut Agents,
        charter: &Charter,
    ) -> Result<Bounds<'_>, Refusal> {
        let (blocks, zero) = (arrival.len.div_ceil(LANES), simd.splat(0.0));
        let (values, weights) = (self.values.room(blocks), self.weights.room(blocks));
        let (lows, caps) = (self.lows.room(blocks), self.caps.room(blocks));
        let accounts = agents.accounts.as_mut().expect("capped rounds keep accounts");
        let [mut claimed, mut wanted, mut asking] = [zero; 3];
        let (mut highest, mut whole) = (simd.splat(f64::MIN_POSITIVE), u8::MAX);
        for k in 0..blocks {
            let (mut value, mut usable) = (simd.splat(1.0), simd.splat(f64::INFINITY));
            if let Some(stated) = arrival.values {
                value = fetch(simd, stated, k);
                highest = highest.max_bits(value);
            }
            if let Some(stated) = arrival.demands {
                usable = fetch(simd, stated, k);
                highest = highest.max_bits(usable).max_bits(accounts.asked.add(simd, k, usable));
                if agents.remainders.is_some() {
                    whole &= S::Vector::bits(usable.floor().eq(usable));
                }
            }
            let usable = usable.min(load_or(simd, &agents.limits, k, f64::INFINITY));
            // Adding zero turns -0.0 into 0.0.
            let usable = usable.keep(zero.lt(value)) + zero;
            let cap = usable.min(simd.splat(arrival.supply));
            let claim = usable.min(load_or(simd, &agents.quotas, k, 0.0));
            let weight = load_or(simd, &agents.weights, k, 1.0);
            (claimed, wanted) = (claimed + claim, wanted + cap);
            asking = asking + weight.keep(zero.lt(cap));
            (values[k], weights[k]) = (value.to_block(), weight.to_block());
            (lows[k], caps[k]) = (claim.to_block(), cap.to_block());
        }
        let (supply, left) = (arrival.supply, arrival.supply - wanted.sum());
        let budget = quotas::serve(lows.as_flattened_mut(), claimed.sum(), supply, charter.dust);
        let (contested, asking) = (left < 0.0 || budget == 0.0, asking.sum());
        let spare = if contested { 0.0 } else { left };
        let mut sums = Sums { budget, contested, spare, asking, free: false };

        let bounds = Bounds { values, weights, lows, caps, usable: caps, sums };
        for k in 0..blocks {
            let it = bounds.lanes(simd, k);
            highest = highest.max_bits(agents.totals.add(simd, k, it.value * it.reach));
            accounts.fair.add(simd, k, it.value * it.slice(simd.splat(charter.unit * budget)));
        }
        if whole != u8::MAX || !all_below(simd, highest, f64::MAX) {
            locate(arrival, agents)?;
        }
        // Fixed slices pass nothing on, so under them a weight of 0 gets its quota alone.
        if charter.lightest == 0.0 && charter.policy != Policy::Uniform {
            let held = self.held_back.room(blocks);
            held.copy_from_slice(caps);
            put_weightless_last(
                simd,
                [&mut *weights, lows, held],
                &mut sums,
                supply * charter.dust,
            );
            return Ok(Bounds { values, weights, lows, caps: held, usable: caps, sums });
        }
        Ok(Bounds { values, weights, lows, caps, usable: caps, sums })
    }
}

/// Block `k` of a row of the input.
#[inline(always)]
fn fetch<S: Simd>(simd: S, values: &[f64], k: usize) -> S::Vector {
    prefetch_far(values.as_ptr().wrapping_add(LANES * k).wrapping_byte_add(LOOKAHEAD));
    Row { values, supply: 1.0 }.raw(simd, k)
}

#[inline(always)]
fn load_or<S: Simd>(simd: S, column: &Option<Column>, k: usize, absent: f64) -> S::Vector {
    match column {
        Some(column) => column.load(simd, k),
        None => simd.splat(absent),
    }
}

/// After its quota, an agent of weight 0 gets only what nobody else wants. So either those agents
/// are held to their lows, or the others are lifted to their caps. In both cases one kind is left
/// to share the budget, and a weight of 1 can stand in for 0.
#[inline(always)]
fn put_weightless_last<S: Simd>(
    simd: S,
    [weights, lows, caps]: [&mut [Block]; 3],
    sums: &mut Sums,
    dust: f64,
) {
    let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
    let (mut wanted, mut weightless) = (zero, zero);
    for k in 0..weights.len() {
        let (weight, cap) = (simd.load(&weights[k]), simd.load(&caps[k]));
        wanted = wanted + (cap - simd.load(&lows[k])).keep(zero.lt(weight));
        weightless = weightless + one.keep(weight.eq(zero)).keep(zero.lt(cap));
    }
    let left = sums.budget - wanted.sum();
    let reaches_them = left > dust || !sums.contested;
    for k in 0..weights.len() {
        let (low, cap) = (simd.load(&lows[k]), simd.load(&caps[k]));
        let weighted = zero.lt(simd.load(&weights[k]));
        weights[k] = simd.load(&weights[k]).keep_or(weighted, one).to_block();
        match reaches_them {
            true => lows[k] = cap.keep_or(weighted, low).to_block(),
            false => caps[k] = cap.keep_or(weighted, low).to_block(),
        }
    }
    *sums = match reaches_them {
        true => Sums { budget: left.max(0.0), asking: weightless.sum(), free: true, ..*sums },
        false => Sums { contested: left < 0.0, ..*sums },
    };
}

/// Whether the numbers whose largest bit patterns are `highest` lie from +0.0 to below `limit`.
#[inline(always)]
pub fn all_below<S: Simd>(simd: S, highest: S::Vector, limit: f64) -> bool {
    // Only the upper half of a lane is exact, hence the margin.
    let small = highest.keep(highest.lt(simd.splat(limit * (1.0 - 1e-5))));
    S::Vector::bits(simd.splat(0.0).lt(small)) == u8::MAX
}

/// The first fault of a round that has been added to the totals, if it has one.
#[inline(never)]
pub fn locate(arrival: Arrival, agents: &Agents) -> Result<(), Refusal> {
    let good = |x: f64| (0.0..f64::INFINITY).contains(&x);
    for i in 0..arrival.len {
        match (arrival.values.map(|row| row[i]), arrival.demands.map(|row| row[i])) {
            (Some(value), _) if !good(value) => return Err((i, Cause::Value(value))),
            (_, Some(demand)) if !good(demand) => return Err((i, Cause::Demand(demand))),
            (_, Some(demand)) if agents.remainders.is_some() && demand.floor() != demand => {
                return Err((i, Cause::Fraction(demand)));
            }
            _ => {}
        }
    }
    // A bad number spoils the sums of others too, so these come second.
    let asked = agents.accounts.as_ref().expect("capped rounds keep accounts").asked.flat();
    let mut sums = agents.totals.flat().iter().zip(asked).take(arrival.len);
    match sums.position(|(&total, &asked)| !(good(total) && good(asked))) {
        Some(i) => Err((i, Cause::Overflow)),
        None => Ok(()),
    }
}
