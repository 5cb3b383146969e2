//! A primal-dual interior-point method (Mehrotra's) on a [`Market`].
//!
//! At the optimum, each agent's `rate * utility` is its weight. An entry's worth, `rate * gain`,
//! falls short of its cost, `price * size`, only if it gets nothing, and exceeds it only if it is
//! served in full. So each bound has a multiplier, and the method drives every product of a
//! distance and its multiplier to zero. A product is measured against the money that is at stake
//! in it, so that light agents and cheap rounds keep pace with the others.

use super::Market;
use super::newton::System;
use crate::simd::Backend;

/// A distance to a bound and its multiplier, with the direction of each as a part of itself.
#[derive(Clone, Copy)]
struct Pair {
    distance: f64,
    multiplier: f64,
    growth: (f64, f64),
    /// What the next step should make of the product, over what it is now.
    aim: f64,
}

impl Pair {
    fn new(distance: f64, product: f64) -> Self {
        Pair { distance, multiplier: product / distance, growth: (0.0, 0.0), aim: 0.0 }
    }

    fn product(&self) -> f64 {
        self.distance * self.multiplier
    }

    /// Records that the distance grows by this part, and returns the faster fall of the two.
    fn direct(&mut self, growth: f64) -> f64 {
        self.growth = (growth, self.aim - 1.0 - growth);
        lesser(self.growth.0, self.growth.1)
    }

    fn product_after(&self, step: f64) -> f64 {
        self.product() * (1.0 + step * self.growth.0) * (1.0 + step * self.growth.1)
    }

    /// Aims at `product`, allowing for `foresight` of the curvature along the last direction.
    fn aim_at(&mut self, product: f64, foresight: f64) {
        self.aim = product / self.product() - foresight * self.growth.0 * self.growth.1;
    }

    fn advance(&mut self, step: f64) {
        self.distance *= 1.0 + step * self.growth.0;
        self.multiplier *= 1.0 + step * self.growth.1;
        self.aim = 0.0;
    }
}

fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

struct Entry {
    served: Pair,
    unserved: Pair,
    stake: f64,
    /// The cost less the worth, beyond what the multipliers account for.
    error: f64,
    worth: f64,
    cost: f64,
    /// How far the part moves for a unit of money, and how far if no rate or price changes.
    give: f64,
    drift: f64,
}

pub struct Path {
    entries: Vec<Entry>,
    /// For each agent its utility and its rate, and then for each round what is left and its price.
    nodes: Vec<Pair>,
    /// The rounds' stakes.
    stakes: Vec<f64>,
    total_stake: f64,
    /// The sum of the products over that of the stakes.
    barrier: f64,
    system: System,
    links: Vec<f64>,
    leaks: Vec<f64>,
    changes: Vec<f64>,
}

impl Path {
    /// Starts near the market's allocation and prices, with products that amount to `gap`.
    pub fn new(market: &Market, gap: f64) -> Self {
        let (rates, (rounds, agents, count)) = (market.rates(), market.shape());
        let stakes: Vec<f64> = (0..rounds).map(|t| market.prices[t] * market.budgets[t]).collect();
        // An entry's worth and cost, and the largest part of it that can matter.
        let terms = |t: usize, e: usize| {
            let (i, size) = (market.agents[e] as usize, market.sizes[e]);
            let (worth, cost) = (rates[i] * market.gains[e], market.prices[t] * size);
            let affordable = market.weights[i] / worth.max(cost);
            (worth, cost, (market.budgets[t] / size).min(affordable).min(1.0))
        };
        let mut total_stake: f64 = stakes.iter().sum();
        for t in 0..rounds {
            for (worth, cost, scale) in market.round(t).map(|e| terms(t, e)) {
                total_stake += 2.0 * scale * worth.max(cost);
            }
        }
        let barrier = (gap / total_stake).clamp(1e-8, 0.1);
        let (mut entries, mut ends) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let (mut utilities, root) = (market.base.clone(), barrier.sqrt());
        for t in 0..rounds {
            for e in market.round(t) {
                let (i, (worth, cost, scale)) = (market.agents[e] as usize, terms(t, e));
                let money = worth.max(cost);
                let (stake, loss) = (scale * money, (cost - worth) / money);
                let clear = |loss: f64| scale * barrier / (root + loss.max(0.0));
                let served = market.parts[e].min(1.0 - clear(-loss)).max(clear(loss));
                let unserved = (1.0 - served).max(clear(-loss));
                utilities[i] += market.gains[e] * served;
                let served = Pair::new(served, barrier * stake);
                let unserved = Pair::new(unserved, barrier * stake);
                let error = cost - worth - served.multiplier + unserved.multiplier;
                let (give, drift) = (0.0, 0.0);
                entries.push(Entry { served, unserved, stake, error, worth, cost, give, drift });
                ends.push([i as u32, (agents + t) as u32]);
            }
        }
        let nodes = (0..agents).map(|i| Pair::new(utilities[i], utilities[i] * rates[i]));
        let left = (0..rounds).map(|t| Pair::new(barrier * market.budgets[t], barrier * stakes[t]));
        Path {
            total_stake,
            nodes: nodes.chain(left).collect(),
            system: System::new(ends, agents, rounds),
            links: vec![0.0; count],
            leaks: vec![0.0; agents + rounds],
            changes: vec![0.0; agents + rounds],
            barrier,
            entries,
            stakes,
        }
    }

    /// Whether this is the shape of the market that it was made for.
    pub fn fits(&self, market: &Market) -> bool {
        market.shape()
            == (self.stakes.len(), self.nodes.len() - self.stakes.len(), self.links.len())
    }

    /// One step. Returns the gap that the products now amount to.
    pub fn step(&mut self, backend: Backend, market: &Market) -> f64 {
        self.factor(backend, market);
        let (agents, now) = (market.weights.len(), self.barrier);
        self.nodes.iter_mut().zip(&market.weights).for_each(|(n, &w)| n.aim_at(w, 0.0));
        let foresight = self.direct(market, 1e-3).min(1.0);
        let target = now * (self.barrier_after(foresight) / now).powi(3).max(1e-6);
        for entry in &mut self.entries {
            entry.served.aim_at(target * entry.stake, foresight);
            entry.unserved.aim_at(target * entry.stake, foresight);
        }
        let (rates, prices) = self.nodes.split_at_mut(agents);
        rates.iter_mut().zip(&market.weights).for_each(|(n, &w)| n.aim_at(w, foresight));
        prices.iter_mut().zip(&self.stakes).for_each(|(n, s)| n.aim_at(target * s, foresight));

        let nearness = 1.0 - (target / now).clamp(1e-4, 1e-2);
        let step = (nearness * self.direct(market, (0.01 * target).clamp(1e-13, 1e-4))).min(1.0);
        for entry in &mut self.entries {
            entry.served.advance(step);
            entry.unserved.advance(step);
            entry.error *= 1.0 - step;
        }
        self.nodes.iter_mut().for_each(|node| node.advance(step));
        self.barrier = self.barrier_after(0.0);
        self.barrier * self.total_stake
    }

    /// Gives the market this allocation, unless rounding has ruined it.
    pub fn write(&self, market: &mut Market) {
        if self.barrier.is_finite() {
            for (part, entry) in market.parts.iter_mut().zip(&self.entries) {
                *part = entry.served.distance / (entry.served.distance + entry.unserved.distance);
            }
        }
    }

    fn barrier_after(&self, step: f64) -> f64 {
        let both =
            |entry: &Entry| entry.served.product_after(step) + entry.unserved.product_after(step);
        let prices = &self.nodes[self.nodes.len() - self.stakes.len()..];
        let left: f64 = prices.iter().map(|node| node.product_after(step)).sum();
        (self.entries.iter().map(both).sum::<f64>() + left) / self.total_stake
    }

    /// The Newton system, whose unknowns are the relative changes of the rates and prices.
    fn factor(&mut self, backend: Backend, market: &Market) {
        let agents = market.weights.len();
        self.leaks.iter_mut().zip(&self.nodes).for_each(|(leak, node)| *leak = node.product());
        for t in 0..self.stakes.len() {
            let (price, mut leak) = (self.nodes[agents + t].multiplier, 0.0);
            for e in market.round(t) {
                let (entry, i) = (&mut self.entries[e], market.agents[e] as usize);
                let (x, h) = (entry.served, entry.unserved);
                let (worth, cost) =
                    (self.nodes[i].multiplier * market.gains[e], price * market.sizes[e]);
                let give = x.distance * h.distance
                    / (x.multiplier * h.distance + h.multiplier * x.distance);
                (entry.worth, entry.cost, entry.give) = (worth, cost, give);
                self.links[e] = give * worth * cost;
                self.leaks[i] += give * worth * (worth - cost);
                leak += give * cost * (cost - worth);
            }
            self.leaks[agents + t] += leak;
        }
        self.system.factor(backend, &self.links, &self.leaks);
    }

    /// Finds the direction towards every pair's aim, and returns how far it can be followed.
    /// The utilities and the spending may be off by about `accuracy`.
    fn direct(&mut self, market: &Market, accuracy: f64) -> f64 {
        let agents = market.weights.len();
        for (change, node) in self.changes.iter_mut().zip(&self.nodes) {
            *change = (node.aim - 1.0) * node.product();
        }
        // Counting the utilities and the spending afresh undoes the error of earlier solutions.
        for ((change, node), base) in self.changes.iter_mut().zip(&self.nodes).zip(&market.base) {
            *change += node.multiplier * (node.distance - base);
        }
        for (t, budget) in market.budgets.iter().enumerate() {
            let node = &self.nodes[agents + t];
            let (mut spent, mut drifted) = (node.distance, 0.0);
            for e in market.round(t) {
                let entry = &mut self.entries[e];
                let (x, h) = (entry.served, entry.unserved);
                let pull = x.multiplier * (x.aim - 1.0) - h.multiplier * (h.aim - 1.0);
                entry.drift = entry.give * (pull - entry.error);
                self.changes[market.agents[e] as usize] -= entry.worth * (x.distance + entry.drift);
                spent += market.sizes[e] * x.distance;
                drifted += entry.cost * entry.drift;
            }
            self.changes[agents + t] += drifted + node.multiplier * (spent - budget);
        }
        self.system.solve(&self.links, &self.leaks, &mut self.changes, accuracy);

        let mut fall = -1e-3;
        for (node, change) in self.nodes.iter_mut().zip(&self.changes) {
            fall = lesser(node.direct(node.aim - 1.0 - change), fall);
            node.growth.1 = *change;
        }
        for (t, dearer) in self.changes[agents..].iter().enumerate() {
            let round = market.round(t);
            for (entry, &i) in self.entries[round.clone()].iter_mut().zip(&market.agents[round]) {
                let keener = self.changes[i as usize];
                let more = entry.drift + entry.give * (entry.worth * keener - entry.cost * dearer);
                let up = entry.served.direct(more / entry.served.distance);
                let down = entry.unserved.direct(-more / entry.unserved.distance);
                fall = lesser(lesser(up, down), fall);
            }
        }
        -1.0 / fall
    }
}
