//! A market as a list of entries, with an allocation that the solvers improve.
//!
//! Only the rounds that cannot serve everyone are kept.

use std::ops::Range;

use super::entries::{Entries, TINY};
use super::knapsack::{Offer, knapsack};

/// A cap that is no less than its round's budget says nothing new, and where both bind, the price
/// is not unique and Newton's method falters. So such an entry is made this much larger.
fn stretch(size: f64, budget: f64) -> f64 {
    if size >= budget { 2.0 } else { 1.0 }
}

#[derive(Default)]
pub struct Market {
    pub(super) starts: Vec<usize>,
    pub(super) budgets: Vec<f64>,
    /// Each round's price, as the last sweep or certificate left it.
    pub(super) prices: Vec<f64>,

    pub(super) agents: Vec<u32>,
    pub(super) gains: Vec<f64>,
    pub(super) sizes: Vec<f64>,
    pub(super) parts: Vec<f64>,
    /// Where each entry stands in the list that it was taken from.
    origins: Vec<u32>,
    /// The length of that list.
    listed: usize,
    /// The best parts that were certified, and their gap.
    best: Option<(Vec<f64>, f64)>,
    /// The entries that a narrow market has settled before.
    adopted: Vec<bool>,

    /// Each agent's number in the list that it was taken from.
    pub(super) members: Vec<usize>,
    pub(super) weights: Vec<f64>,
    /// The utility that an agent has from outside these entries.
    pub(super) base: Vec<f64>,
    pub(super) utilities: Vec<f64>,
    pub(super) sweeps: u64,
}

impl Market {
    /// It starts from `parts`, or else serves the same part of each entry of a round. The weights
    /// add up to 1.
    pub fn new(entries: Entries, parts: Option<&[f64]>, base: &[f64], weights: &[f64]) -> Self {
        let listed = entries.agents.len();
        let mut market = Market { starts: vec![0], listed, ..Market::default() };
        market.origins.reserve(listed);
        market.agents.reserve(listed);
        for column in [&mut market.gains, &mut market.sizes, &mut market.parts] {
            column.reserve(listed);
        }
        let mut base = base.to_vec();
        for (t, &budget) in entries.budgets.iter().enumerate() {
            let round = entries.round(t);
            let wanted: f64 = entries.sizes[round.clone()].iter().sum();
            if wanted <= budget {
                round.for_each(|e| base[entries.agents[e] as usize] += entries.gains[e]);
                continue;
            }
            for e in round.filter(|&e| entries.sizes[e] > 0.0) {
                let part = parts.map_or(budget / wanted, |parts| parts[e]);
                let (gain, size) = (entries.gains[e].max(TINY), entries.sizes[e].max(TINY));
                let by = stretch(size, budget);
                market.push(e, entries.agents[e] as u32, gain * by, size * by, part / by);
            }
            market.end_round(budget, 0.0);
        }
        market.finish(&base, weights)
    }

    #[inline]
    fn push(&mut self, origin: usize, agent: u32, gain: f64, size: f64, part: f64) {
        self.origins.push(origin as u32);
        self.agents.push(agent);
        self.gains.push(gain);
        self.sizes.push(size);
        self.parts.push(part);
    }

    fn end_round(&mut self, budget: f64, price: f64) {
        self.starts.push(self.agents.len());
        self.budgets.push(budget);
        self.prices.push(price);
    }

    /// Keeps the agents that have an entry, in their order.
    fn finish(mut self, base: &[f64], weights: &[f64]) -> Self {
        let mut numbers = vec![0; base.len()];
        self.agents.iter().for_each(|&agent| numbers[agent as usize] = 1);
        for (i, number) in numbers.iter_mut().enumerate().filter(|(_, used)| **used == 1) {
            *number = self.base.len() as u32;
            self.members.push(i);
            self.base.push(base[i]);
            self.weights.push(weights[i].max(TINY.sqrt()));
        }
        self.agents.iter_mut().for_each(|agent| *agent = numbers[*agent as usize]);
        self.adopted = vec![false; self.agents.len()];
        self.add_up();
        self
    }

    /// The numbers of rounds, agents and entries.
    pub fn shape(&self) -> (usize, usize, usize) {
        (self.budgets.len(), self.base.len(), self.agents.len())
    }

    #[inline]
    pub(super) fn round(&self, t: usize) -> Range<usize> {
        self.starts[t]..self.starts[t + 1]
    }

    pub(super) fn add_up(&mut self) {
        self.utilities.clone_from(&self.base);
        for ((&agent, gain), part) in self.agents.iter().zip(&self.gains).zip(&self.parts) {
            self.utilities[agent as usize] += gain * part;
        }
    }

    /// What a unit of utility is worth to each agent.
    pub(super) fn rates(&self) -> Vec<f64> {
        self.weights.iter().zip(&self.utilities).map(|(w, u)| w / u.max(TINY)).collect()
    }

    /// The allocation's gap: its certificate, less 1. This makes it feasible and sets the
    /// prices. It keeps the allocation as the answer if it is the best so far, or within `enough`.
    pub fn certify(&mut self, enough: f64) -> f64 {
        self.settle();
        let (rates, mut excess) = (self.rates(), 0.0_f64);
        let (mut bids, mut offers) = (Vec::new(), Vec::new());
        for t in 0..self.budgets.len() {
            let round = self.round(t);
            let (parts, sizes) = (&self.parts[round.clone()], &self.sizes[round.clone()]);
            let entries = self.agents[round.clone()].iter().zip(&self.gains[round]).zip(sizes);
            bids.clear();
            bids.extend(entries.map(|((&i, gain), size)| rates[i as usize] * gain / size));
            // Only the entries between the lowest bid that is served and the highest that waits
            // could do better. Bids are positive, so their bits order them, with no branch.
            let (mut lowest, mut highest) = (u64::MAX, 0);
            for (bid, &part) in bids.iter().zip(parts) {
                lowest = lowest.min(bid.to_bits() | u64::from(part <= 0.0).wrapping_neg());
                highest = highest.max(bid.to_bits() & u64::from(part < 1.0).wrapping_neg());
            }
            let (mut budget, mut paid) = (0.0, 0.0);
            offers.clear();
            for ((&bid, &size), part) in bids.iter().zip(sizes).zip(parts) {
                if bid.to_bits().wrapping_sub(lowest) <= highest.saturating_sub(lowest) {
                    budget += size * part;
                    paid += bid * size * part;
                    offers.push(Offer { bid, size });
                }
            }
            let (most, price) = knapsack(&mut offers, budget);
            self.prices[t] = price.max(f64::from_bits(lowest));
            excess += most - paid;
        }
        let gap = if excess.is_nan() { f64::INFINITY } else { excess.max(0.0) };
        if self.best.as_ref().is_none_or(|best| gap < best.1 || gap <= enough) {
            self.best = Some((self.parts.clone(), gap));
        }
        gap
    }

    /// The market of the entries whose part is in doubt, with the others fixed as they are.
    ///
    /// Those are the ones that are served in part or against their bid, those that were in doubt
    /// before, and the `most` others that bid nearest to the price, if they are within `margin`.
    pub fn narrow(&self, margin: f64, most: usize) -> Market {
        let (rates, mut distances) = (self.rates(), Vec::with_capacity(self.parts.len()));
        for (t, price) in self.prices.iter().enumerate() {
            distances.extend(self.round(t).map(|e| {
                let ratio = rates[self.agents[e] as usize] * self.gains[e] / self.sizes[e] / price;
                match self.parts[e] {
                    0.0 => 1.0 - ratio,
                    1.0 => 1.0 - 1.0 / ratio,
                    _ => 0.0,
                }
            }));
        }
        let mut near: Vec<f64> =
            distances.iter().copied().filter(|&far| far > 0.0 && far <= margin).collect();
        let margin = match near.len() > most {
            true => *near.select_nth_unstable_by(most, f64::total_cmp).1,
            false => margin,
        };
        let in_doubt = |e: usize| distances[e] <= margin || self.adopted[e];

        let mut market = Market { starts: vec![0], listed: self.parts.len(), ..Market::default() };
        let mut base = self.base.clone();
        for t in 0..self.budgets.len() {
            let (mut count, mut budget, mut wanted) = (0, 0.0, 0.0);
            for e in self.round(t).filter(|&e| in_doubt(e)) {
                count += 1;
                budget += self.sizes[e] * self.parts[e];
                wanted += self.sizes[e];
            }
            let open = count > 1 && budget > TINY * TINY && wanted > budget;
            for e in self.round(t) {
                if open && in_doubt(e) {
                    market.push(e, self.agents[e], self.gains[e], self.sizes[e], self.parts[e]);
                } else {
                    base[self.agents[e] as usize] += self.gains[e] * self.parts[e];
                }
            }
            if open {
                market.end_round(budget, self.prices[t]);
            }
        }
        market.finish(&base, &self.weights)
    }

    fn answer(&self) -> &[f64] {
        self.best.as_ref().map_or(&self.parts, |best| &best.0)
    }

    /// Takes over the answer of a market that `narrow` made. `None` if it does not fit.
    pub fn adopt(&mut self, narrow: &Market) -> Option<()> {
        for (&origin, &part) in narrow.origins.iter().zip(narrow.answer()) {
            *self.parts.get_mut(origin as usize)? = part;
            self.adopted[origin as usize] = true;
        }
        Some(())
    }

    /// The answer's part of each entry that `new` was given.
    pub fn parts(&self) -> Vec<f64> {
        let (answer, mut parts) = (self.answer(), vec![1.0; self.listed]);
        for (t, &budget) in self.budgets.iter().enumerate() {
            for e in self.round(t) {
                let part = answer[e] * stretch(self.sizes[e], budget);
                parts[self.origins[e] as usize] = part.min(1.0);
            }
        }
        parts
    }

    /// Makes every round spend its budget, and adds the utilities up afresh.
    fn settle(&mut self) {
        (0..self.budgets.len()).for_each(|t| self.spend(t));
        self.add_up();
    }

    /// The parts that are nearest to a bound move least.
    fn spend(&mut self, t: usize) {
        let round = self.round(t);
        let (parts, sizes) = (&mut self.parts[round.clone()], &self.sizes[round]);
        let total = |parts: &[f64], of: fn(f64) -> f64| -> f64 {
            parts.iter().zip(sizes).map(|(&part, size)| of(part) * size).sum()
        };
        let left = self.budgets[t] - total(parts, |x| x);
        if left.abs() <= 1e-14 * self.budgets[t] {
            return;
        }
        let loose = total(parts, |x| x.min(1.0 - x));
        if left.abs() < loose {
            parts.iter_mut().for_each(|x| *x += left / loose * x.min(1.0 - *x));
        } else if left < 0.0 {
            let scale = self.budgets[t] / total(parts, |x| x);
            parts.iter_mut().for_each(|x| *x *= scale);
        } else {
            let scale = (left / total(parts, |x| 1.0 - x)).min(1.0);
            parts.iter_mut().for_each(|x| *x = (*x + scale * (1.0 - *x)).min(1.0));
        }
    }
}
