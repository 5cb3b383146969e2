//! Reading a round: checking its numbers, and working out the least and the most for each agent.

use crate::agents::{Agents, Column};
use crate::fault::Cause;
use crate::first_read::Refusal;
use crate::rows::{Asks, Row};
use crate::simd::{Simd, Vector, prefetch};

#[derive(Default)]
pub struct Bounds {
    /// The worth of one unit.
    pub values: Column,
    /// As stated, or the supply if none were.
    pub demands: Column,
    /// The quota, as far as it is asked for and fits.
    pub lows: Column,
    pub caps: Column,
}

#[derive(Clone, Copy)]
pub struct Sums {
    /// The supply that the quotas leave.
    pub budget: f64,
    /// Whether the caps add up to more than the supply.
    pub contested: bool,
    /// The supply that nobody can use.
    pub spare: f64,
    /// The weight of the agents that can use any.
    pub asking: f64,
}

impl Bounds {
    /// Also adds the round to the agents' totals, fair shares and sums of demands.
    #[inline(always)]
    pub fn read<S: Simd>(
        &mut self,
        simd: S,
        (row, asks): (Row<f64>, Asks),
        (agents, unit): (&mut Agents, f64),
    ) -> Result<Sums, Refusal> {
        let (blocks, zero, supply) = (row.blocks(), simd.splat(0.0), simd.splat(row.supply));
        for column in [&mut self.values, &mut self.demands, &mut self.lows, &mut self.caps] {
            column.grow(row.len(), 0.0);
        }
        let [mut low_sum, mut cap_sum, mut asking] = [zero; 3];
        let mut highest = simd.splat(f64::MIN_POSITIVE);
        for k in 0..blocks {
            prefetch(row.values.as_ptr().wrapping_add(8 * k + 256));
            let values = if asks.valued { row.raw(simd, k) } else { simd.splat(1.0) };
            let demands = match asks.demands {
                Some(values) => Row { values, supply: 1.0 }.raw(simd, k),
                None => supply,
            };
            highest = highest.max_bits(values).max_bits(demands);
            // Adding zero turns -0.0 into 0.0.
            let cap = demands.min(supply).min(agents.limits.load_or(simd, k, f64::INFINITY));
            let cap = cap.keep(zero.lt(values)) + zero;
            let low = cap.min(agents.quotas.load_or(simd, k, 0.0));
            (low_sum, cap_sum) = (low_sum + low, cap_sum + cap);
            asking = asking + agents.weights.load_or(simd, k, 1.0).keep(zero.lt(cap));
            self.values.store(k, values);
            self.demands.store(k, demands);
            self.lows.store(k, low);
            self.caps.store(k, cap);
        }
        let quotas = low_sum.sum();
        let budget = (row.supply - quotas).max(0.0);
        let shrink = simd.splat(if quotas > row.supply { row.supply / quotas } else { 1.0 });
        for k in 0..blocks {
            self.lows.store(k, self.lows.load(simd, k) * shrink);
            let reach = self.reach(simd, k, budget);
            highest =
                highest.max_bits(agents.totals.add(simd, k, self.values.load(simd, k) * reach));
            let slice = self.slice(simd, k, agents, unit * budget);
            agents.fair.add(simd, k, self.values.load(simd, k) * slice);
            if asks.demands.is_some() {
                let demands = self.demands.load(simd, k);
                let more = if agents.utility.is_empty() { demands - reach } else { demands };
                highest = highest.max_bits(agents.asked.add(simd, k, more));
            }
        }
        let mut whole = u8::MAX;
        for k in 0..if agents.owed.is_empty() { 0 } else { blocks } {
            // A sum of this size has no room for a fraction.
            let (demands, large) = (self.demands.load(simd, k), simd.splat((1u64 << 52) as f64));
            whole &= S::Vector::bits((demands + large - large).eq(demands));
        }
        // The margin lets the two parts of `asked` be added.
        if whole != u8::MAX || !all_below(simd, highest, f64::MAX / 2.0) {
            locate(row, asks, agents)?;
        }
        let left = row.supply - cap_sum.sum();
        Ok(Sums { budget, contested: left < 0.0, spare: left.max(0.0), asking: asking.sum() })
    }

    /// The fixed slices, when a unit of weight gets `each` after the quotas.
    #[inline(always)]
    pub fn slice<S: Simd>(&self, simd: S, k: usize, agents: &Agents, each: f64) -> S::Vector {
        let part = agents.weights.load_or(simd, k, 1.0) * simd.splat(each);
        self.caps.load(simd, k).min(self.lows.load(simd, k) + part)
    }

    /// The most that each agent could have had.
    #[inline(always)]
    pub fn reach<S: Simd>(&self, simd: S, k: usize, budget: f64) -> S::Vector {
        self.caps.load(simd, k).min(self.lows.load(simd, k) + simd.splat(budget))
    }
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
pub fn locate(row: Row<f64>, asks: Asks, agents: &Agents) -> Result<(), Refusal> {
    let good = |x: f64| (0.0..f64::INFINITY).contains(&x);
    for (i, &value) in row.values.iter().enumerate() {
        if asks.valued && !good(value) {
            return Err((i, Cause::Value(value)));
        }
        match asks.demands.map(|demands| demands[i]) {
            Some(demand) if !good(demand) => return Err((i, Cause::Demand(demand))),
            // From 2^63 on the conversion saturates, and every number is whole.
            Some(demand)
                if !agents.owed.is_empty() && demand < 9e18 && demand as i64 as f64 != demand =>
            {
                return Err((i, Cause::Fraction(demand)));
            }
            _ => {}
        }
    }
    // A bad number spoils the sums of others too, so these come second.
    let sums = agents.totals.flat().iter().zip(agents.asked.flat()).take(row.len());
    let part = if agents.utility.is_empty() { 1.0 } else { 0.0 };
    match sums
        .map(|(&total, &asked)| good(total) && good(asked + part * total))
        .position(|fine| !fine)
    {
        Some(i) => Err((i, Cause::Overflow)),
        None => Ok(()),
    }
}
