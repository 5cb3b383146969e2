//! Set-Aside Greedy, and the policies that have no level, between the bounds of a round.

use super::bounds::{Lanes, block_of};
use super::select;
use super::sharing::Sharing;
use crate::agents::{Bids, Gains};
use crate::simd::{Simd, Vector};

/// The smallest rate, beside the largest, that keeps every ramp's ends finite.
const SLOWEST: f64 = 1e-150;

impl<S: Simd> Sharing<'_, S> {
    /// Returns the price. The base starts with the set-aside part of the whole prediction, so each
    /// round takes that round's credit back out of it.
    #[inline(always)]
    pub fn set_aside(&mut self, set_aside: f64, gains: &mut Gains, given: Option<&[f64]>) -> f64 {
        let (simd, mut price) = (self.simd, 0.0);
        let (each, budget) = (simd.splat(set_aside * self.unit), self.bounds.sums.budget);
        if !self.settled(given) {
            for k in self.blocks() {
                let it = self.lanes(k);
                let ratio = self.ratio(gains.base.load(simd, k), it) - each * it.reach;
                let floor = (it.low + each * it.weight * simd.splat(budget)).min(it.cap);
                self.set_ramp(k, [ratio, it.weight, floor, it.cap]);
            }
            price = self.fill(0, 1.0);
        }
        for k in self.blocks() {
            let Lanes { value, weight, reach, .. } = self.lanes(k);
            let gain = (self.used(k) - each * weight * reach).max(simd.splat(0.0)) * value;
            gains.base.add(simd, k, gain / weight);
            gains.won.add(simd, k, gain);
        }
        price
    }

    #[inline(always)]
    pub fn uniform(&mut self) {
        if self.arrival.given.is_some() {
            self.settled(self.arrival.given);
            return;
        }
        let each = self.simd.splat(self.unit * self.bounds.sums.budget);
        for k in self.blocks() {
            self.amounts[k] = self.lanes(k).slice(each).to_block();
        }
    }

    #[inline(always)]
    pub fn pace(&mut self, gains: &mut Gains) {
        let simd = self.simd;
        if !self.settled(self.arrival.given) {
            for k in self.blocks() {
                self.amounts[k] = self.lanes(k).low.to_block();
                self.draft.ratios[k] =
                    self.ratio(gains.base.load(simd, k), self.lanes(k)).to_block();
            }
            let (ratios, caps) =
                (self.draft.ratios.as_flattened(), self.bounds.caps.as_flattened());
            let amounts = &mut self.amounts.as_flattened_mut()[..self.arrival.len];
            select::serve_in_order(ratios, caps, amounts, self.bounds.sums.budget);
        }
        for k in self.blocks() {
            let Lanes { value, weight, .. } = self.lanes(k);
            gains.base.store(k, gains.won.add(simd, k, self.used(k) * value) / weight);
        }
    }

    #[inline(always)]
    pub fn proportional(&mut self, bids: &mut Bids) {
        let simd = self.simd;
        if !self.settled(self.arrival.given) {
            for k in self.blocks() {
                let (it, prediction) = (self.lanes(k), bids.predictions.load(simd, k));
                let known = simd.splat(0.0).lt(prediction);
                let scale = prediction.keep_or(known, self.totals.load(simd, k));
                self.draft.rates[k] = (it.value * it.reach / scale * it.weight).to_block();
            }
            self.in_proportion();
        }
        for k in self.blocks() {
            bids.won.add(simd, k, self.used(k) * self.lanes(k).value);
        }
    }

    #[inline(always)]
    pub fn pro_rata(&mut self, weighted: bool) {
        let simd = self.simd;
        if !self.settled(self.arrival.given) {
            for k in self.blocks() {
                let it = self.lanes(k);
                let claim = match self.arrival.demands {
                    Some(values) => block_of(simd, values, k) - it.low,
                    None => simd.splat(1.0),
                };
                self.draft.rates[k] = if weighted { claim * it.weight } else { claim }.to_block();
            }
            self.in_proportion();
        }
    }

    /// Every ramp leaves its low at level zero, at the rate that was drafted.
    #[inline(always)]
    fn in_proportion(&mut self) {
        let (simd, zero) = (self.simd, self.simd.splat(0.0));
        let mut fastest = simd.splat(f64::MIN_POSITIVE);
        for k in self.blocks() {
            let Lanes { low, cap, .. } = self.lanes(k);
            let rate = simd.load(&self.draft.rates[k]).max(zero).min(simd.splat(f64::MAX));
            let rate = rate.keep(low.lt(cap));
            (self.draft.rates[k], fastest) = (rate.to_block(), rate.max(fastest));
        }
        let fastest = simd.splat(fastest.largest());
        for k in self.blocks() {
            let rate = (simd.load(&self.draft.rates[k]) / fastest).max(simd.splat(SLOWEST));
            self.set_ramp(k, [zero, rate, zero, self.lanes(k).room]);
        }
        // The step sees only what the quotas leave, as a quota over a slow rate would swamp the level.
        self.fill_budget(0);
        for k in self.blocks() {
            let (Lanes { low, cap, .. }, more) = (self.lanes(k), simd.load(&self.amounts[k]));
            self.amounts[k] = (low + more).min(cap).keep_or(more.lt(cap - low), cap).to_block();
        }
    }
}
