//! FairShare: a floor by weight, and the rest to those that have had least.

use super::sharing::Sharing;
use crate::agents::Usage;
use crate::clock::Decay;
use crate::policy::FairShare;
use crate::simd::{Simd, Vector};

impl<S: Simd> Sharing<'_, S> {
    /// Returns the price.
    #[inline(always)]
    pub fn fair_share(&mut self, policy: FairShare, usage: &mut Usage, decay: &mut Decay) -> f64 {
        let (simd, mut price) = (self.simd, 0.0);
        let kept = decay.kept(policy.half_life, self.memory.clock.tick(self.arrival.time));
        if let Some(stamps) = &mut usage.stamp {
            let memories = &mut usage.base.flat_mut()[..self.arrival.len];
            decay.catch_up(policy.half_life, memories, stamps, self.memory.clock.reading);
        } else if kept < 1.0 {
            for k in self.blocks() {
                let left = usage.base.load(simd, k) * simd.splat(kept);
                usage.base.store(k, left.keep(simd.splat(f64::MIN_POSITIVE).le(left)));
            }
        }
        if !self.settled(self.arrival.given) {
            let (sums, banded) = (self.bounds.sums, policy.band.is_finite());
            if banded {
                price = self.split_evenly();
            }
            let each = policy.set_aside * sums.budget / sums.asking.max(f64::MIN_POSITIVE);
            for k in self.blocks() {
                let it = self.lanes(k);
                let (mut floor, mut cap) = (it.slice(simd.splat(each)), it.cap);
                if banded {
                    let (even, band) = (simd.load(&self.amounts[k]), simd.splat(policy.band));
                    cap = (it.low + even * band).min(cap).keep_or(even.lt(cap - it.low), cap);
                    floor = floor.max(it.low + even / band).min(cap);
                }
                let ratio = self.ratio(usage.base.load(simd, k), it);
                self.set_ramp(k, [ratio, it.weight, floor, cap]);
            }
            match policy.band == 1.0 {
                true => self.amounts.copy_from_slice(self.draft.caps),
                false => price = self.fill(0, kept),
            }
        }
        for k in self.blocks() {
            let it = self.lanes(k);
            usage.base.add(simd, k, self.used(k) * it.value / it.weight);
        }
        price
    }

    /// Leaves in the amounts what each agent gets beyond its low when the budget goes by weight
    /// alone, and returns the price of that.
    #[inline(always)]
    fn split_evenly(&mut self) -> f64 {
        let zero = self.simd.splat(0.0);
        for k in self.blocks() {
            let it = self.lanes(k);
            self.set_ramp(k, [zero, it.weight, zero, it.cap - it.low]);
        }
        self.fill_budget(1)
    }
}
