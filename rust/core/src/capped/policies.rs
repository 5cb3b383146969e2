//! What each policy does between the bounds of a round.
//!
//! A policy first decides the amounts, and then learns from them. When the amounts are given, as in
//! replaying a record, it only learns.

use super::bounds::Sums;
use super::ramps::{FARTHEST, Level, Ramps};
use super::{Workspace, newton, select};
use crate::agents::Agents;
use crate::policy::{Memory, Policy, SHADOW};
use crate::rows::{Asks, Row};
use crate::simd::{Simd, Vector, apart};

/// The smallest rate, beside the largest, that keeps every ramp's ends finite.
const SLOWEST: f64 = 1e-150;

pub struct Turn<'a, S> {
    pub simd: S,
    pub row: Row<'a, f64>,
    pub asks: Asks<'a>,
    pub agents: &'a mut Agents,
    pub memory: &'a mut Memory,
    pub work: &'a mut Workspace,
    pub unit: f64,
    pub sums: Sums,
}

/// One block of the round.
#[derive(Clone, Copy)]
struct Lanes<V> {
    value: V,
    weight: V,
    low: V,
    cap: V,
    reach: V,
}

impl<S: Simd> Turn<'_, S> {
    /// Fills the workspace's amounts, and returns the price if there is a level to set it.
    #[inline(always)]
    pub fn play(mut self, policy: Policy) -> Option<f64> {
        let given = self.asks.given;
        let set_aside = match policy {
            Policy::FairShare(set_aside, decay) => {
                let agents = (&mut *self.agents, self.row.len());
                decay.apply(self.simd, agents, self.asks.number, &mut self.work.powers);
                return self.fair_share(set_aside, decay.factor);
            }
            Policy::SetAside(set_aside) => set_aside,
            Policy::Guarded(_) => SHADOW,
            _ => return self.without_a_level(policy),
        };
        let Policy::Guarded(slack) = policy else { return self.set_aside(set_aside, given) };
        apart!(self.simd, self.set_aside(set_aside, None));
        self.guarded(slack)
    }

    #[inline(always)]
    fn lanes(&self, k: usize) -> Lanes<S::Vector> {
        let (simd, bounds) = (self.simd, &self.work.bounds);
        Lanes {
            value: bounds.values.load(simd, k),
            weight: self.agents.weights.load_or(simd, k, 1.0),
            low: bounds.lows.load(simd, k),
            cap: bounds.caps.load(simd, k),
            reach: bounds.reach(simd, k, self.sums.budget),
        }
    }

    /// `base / value`, or zero for an agent that takes no part.
    #[inline(always)]
    fn ratio(&self, base: S::Vector, Lanes { value, cap, .. }: Lanes<S::Vector>) -> S::Vector {
        let ratio = if self.asks.valued { base / value } else { base };
        ratio.min(self.simd.splat(FARTHEST)).keep(self.simd.splat(0.0).lt(cap))
    }

    /// What the amounts of block `k` are worth.
    #[inline(always)]
    fn used(&self, k: usize) -> S::Vector {
        self.work.amounts.load(self.simd, k).min(self.work.bounds.caps.load(self.simd, k))
    }

    /// Fills the amounts if there is nothing to decide, and says so.
    #[inline(always)]
    fn settled(&mut self, given: Option<&[f64]>) -> bool {
        let settled = given.is_some() || !self.sums.contested;
        for k in 0..if settled { self.row.blocks() } else { 0 } {
            let amounts = match given {
                Some(values) => Row { values, supply: 1.0 }.raw(self.simd, k),
                None => self.work.bounds.caps.load(self.simd, k),
            };
            self.work.amounts.store(k, amounts);
        }
        settled
    }

    #[inline(always)]
    fn set_ramp(&mut self, k: usize, ratio: S::Vector, rate: S::Vector, floor: S::Vector) {
        self.work.ratios.store(k, ratio);
        self.work.rates.store(k, rate);
        self.work.floors.store(k, floor);
    }

    /// Spends the supply on the ramps that were set, and returns the price.
    #[inline(always)]
    fn fill(&mut self, drift: usize, kept: f64) -> f64 {
        let drift = (&mut self.memory.drifts[drift], kept);
        fill(self.simd, self.work, self.row, drift)
    }

    #[inline(always)]
    fn fair_share(&mut self, set_aside: f64, kept: f64) -> Option<f64> {
        let (simd, mut price) = (self.simd, 0.0);
        if !self.settled(self.asks.given) {
            let each = simd.splat(set_aside * self.sums.budget);
            let asking = simd.splat(1.0 / self.sums.asking);
            for k in 0..self.row.blocks() {
                let it = self.lanes(k);
                let ratio = self.ratio(self.agents.base.load(simd, k), it);
                let floor = (it.low + it.weight * asking * each).min(it.cap);
                self.set_ramp(k, ratio, it.weight, floor);
            }
            price = self.fill(0, kept);
        }
        for k in 0..self.row.blocks() {
            let Lanes { value, weight, .. } = self.lanes(k);
            self.agents.base.add(simd, k, self.used(k) * value / weight);
        }
        Some(price)
    }

    /// The base starts with the set-aside part of the whole prediction, so each round takes that
    /// round's credit back out of it.
    #[inline(always)]
    fn set_aside(&mut self, set_aside: f64, given: Option<&[f64]>) -> Option<f64> {
        let (simd, mut price) = (self.simd, 0.0);
        let (each, budget) = (simd.splat(set_aside * self.unit), simd.splat(self.sums.budget));
        if !self.settled(given) {
            for k in 0..self.row.blocks() {
                let it = self.lanes(k);
                let ratio = self.ratio(self.agents.base.load(simd, k), it) - each * it.reach;
                self.set_ramp(
                    k,
                    ratio,
                    it.weight,
                    (it.low + each * it.weight * budget).min(it.cap),
                );
            }
            price = self.fill(0, 1.0);
        }
        for k in 0..self.row.blocks() {
            let Lanes { value, weight, reach, .. } = self.lanes(k);
            let gain = (self.used(k) - each * weight * reach).max(simd.splat(0.0)) * value;
            self.agents.base.add(simd, k, gain / weight);
            self.agents.won.add(simd, k, gain);
        }
        Some(price)
    }

    /// Guarded Greedy, once its shadow has left its own amounts in the workspace.
    #[inline(always)]
    fn guarded(&mut self, slack: f64) -> Option<f64> {
        let (simd, mut price) = (self.simd, 0.0);
        let (zero, keep) = (simd.splat(0.0), simd.splat(1.0 - slack));
        let (ahead, behind) = self.memory.record.outlook(self.unit);
        if !self.settled(self.asks.given) {
            for k in 0..self.row.blocks() {
                let (it, agents) = (self.lanes(k), &*self.agents);
                let (total, utility) = (agents.totals.load(simd, k), agents.guarded.load(simd, k));
                let shadow =
                    simd.splat(SHADOW * self.unit) * it.weight * total + agents.won.load(simd, k);
                // The induction bounds the need by the shadow's amount; `min` makes that hold under
                // rounding too. Those amounts cover the quotas, so the floors fit.
                let need =
                    ((keep * shadow - utility).max(zero) / it.value).min(keep * self.used(k));
                let left = agents.predictions.load(simd, k) - total;
                let forecast = (left * simd.splat(ahead)).max(left * simd.splat(-behind));
                let ratio = self.ratio(utility / it.weight + forecast, it);
                self.set_ramp(k, ratio, it.weight, need.max(it.low));
            }
            price = self.fill(1, 1.0);
        }
        let [mut offered, mut received, mut overrun, mut newcomers] = [zero; 4];
        for k in 0..self.row.blocks() {
            let (it, total) = (self.lanes(k), self.agents.totals.load(simd, k));
            let (worth, gain) = (it.value * it.reach, it.value * self.used(k));
            let (present, prediction) = (zero.lt(worth), self.agents.predictions.load(simd, k));
            let part = (worth / total.max(prediction)).keep(present);
            offered = offered + part * it.weight;
            received = received + (gain / total.max(prediction)).keep(present);
            overrun = overrun + part.keep(prediction.lt(total));
            newcomers = newcomers + simd.splat(1.0).keep(present).keep(total.le(worth));
            self.agents.guarded.add(simd, k, gain);
        }
        let record = &mut self.memory.record;
        record.offered += offered.sum();
        record.received += received.sum();
        record.overrun += overrun.sum();
        record.seen += newcomers.sum();
        Some(price)
    }

    #[inline(always)]
    fn without_a_level(&mut self, policy: Policy) -> Option<f64> {
        let (simd, len, blocks) = (self.simd, self.row.len(), self.row.blocks());
        if policy == Policy::Uniform && self.asks.given.is_none() {
            let each = self.unit * self.sums.budget;
            for k in 0..blocks {
                self.work.amounts.store(k, self.work.bounds.slice(simd, k, self.agents, each));
            }
        } else if self.settled(self.asks.given) {
        } else if policy == Policy::Pace {
            for k in 0..blocks {
                let it = self.lanes(k);
                self.work.ratios.store(k, self.ratio(self.agents.base.load(simd, k), it));
                self.work.amounts.store(k, it.low);
            }
            let Workspace { ratios, bounds, amounts, .. } = &mut *self.work;
            let amounts = &mut amounts.flat_mut()[..len];
            select::serve_in_order(ratios.flat(), bounds.caps.flat(), amounts, self.sums.budget);
        } else {
            self.in_proportion(policy == Policy::Proportional);
        }
        for k in 0..if self.agents.won.is_empty() { 0 } else { blocks } {
            let Lanes { value, weight, .. } = self.lanes(k);
            let won = self.agents.won.add(simd, k, self.used(k) * value);
            if policy == Policy::Pace {
                self.agents.base.store(k, won / weight);
            }
        }
        None
    }

    /// Proportional, or else ProRata: every ramp leaves its quota at level zero, at its own rate.
    #[inline(always)]
    fn in_proportion(&mut self, to_value: bool) {
        let (simd, zero) = (self.simd, self.simd.splat(0.0));
        let mut fastest = simd.splat(f64::MIN_POSITIVE);
        for k in 0..self.row.blocks() {
            let it = self.lanes(k);
            let claim = if to_value {
                let prediction = self.agents.predictions.load(simd, k);
                let total = self.agents.totals.load(simd, k);
                it.value * it.reach / prediction.keep_or(zero.lt(prediction), total)
            } else if self.asks.demands.is_some() {
                self.work.bounds.demands.load(simd, k) - it.low
            } else {
                simd.splat(1.0)
            };
            let rate = (claim * it.weight).max(zero).min(simd.splat(f64::MAX));
            let rate = rate.keep(it.low.lt(it.cap));
            self.work.rates.store(k, rate);
            fastest = rate.max(fastest);
        }
        let fastest = simd.splat(fastest.largest());
        self.work.next.grow(self.row.len(), 0.0);
        for k in 0..self.row.blocks() {
            let rate = (self.work.rates.load(simd, k) / fastest).max(simd.splat(SLOWEST));
            let Lanes { low, cap, .. } = self.lanes(k);
            self.set_ramp(k, zero, rate, zero);
            self.work.next.store(k, cap - low);
        }
        // The step sees only what the quotas leave, as a quota over a slow rate would swamp the level.
        let rest = Row { supply: self.sums.budget, ..self.row };
        std::mem::swap(&mut self.work.next, &mut self.work.bounds.caps);
        fill(simd, self.work, rest, (&mut self.memory.drifts[0], 0.0));
        std::mem::swap(&mut self.work.next, &mut self.work.bounds.caps);
        for k in 0..self.row.blocks() {
            let (Lanes { low, cap, .. }, more) = (self.lanes(k), self.work.amounts.load(simd, k));
            self.work.amounts.store(k, (low + more).min(cap).keep_or(more.lt(cap - low), cap));
        }
    }
}

/// One copy for each instruction set, which every policy calls.
#[inline(always)]
fn fill<S: Simd>(
    simd: S,
    work: &mut Workspace,
    row: Row<f64>,
    drift: (&mut newton::Drift, f64),
) -> f64 {
    apart!(simd, {
        let blocks = row.blocks();
        let ramps = Ramps::<false> {
            len: row.len(),
            ratios: work.ratios.blocks(blocks),
            caps: work.bounds.caps.blocks(blocks).as_flattened(),
            weights: work.rates.blocks(blocks),
            floors: work.floors.blocks(blocks),
            floor: 0.0,
        };
        let ahead = row.values.as_ptr_range().end.cast();
        let start = newton::Start {
            level: Level::sum(drift.0.guess(drift.1, row.supply), 0.0),
            smooth: false,
            ahead,
        };
        let (split, _) =
            newton::solve::<S, false, false>(simd, ramps, row.supply, drift, start, None);
        let amounts = work.amounts.blocks_mut(blocks);
        ramps.each(
            simd,
            #[inline(always)]
            |k, ramp| amounts[k] = split.amounts(simd, ramp).to_block(),
        );
        split.price(row.supply)
    })
}
