//! Guarded Greedy between the bounds of a round.

use super::sharing::Sharing;
use crate::agents::Guarded;
use crate::policy::SHADOW;
use crate::simd::{Simd, Vector, apart};

impl<S: Simd> Sharing<'_, S> {
    /// Returns the price.
    #[inline(always)]
    pub fn guarded(&mut self, slack: f64, own: &mut Guarded) -> f64 {
        let (simd, mut price) = (self.simd, 0.0);
        // The shadow plays even a round that is given, and leaves its answer in the amounts.
        apart!(simd, self.set_aside(SHADOW, &mut own.shadow, None));
        let (zero, keep) = (simd.splat(0.0), simd.splat(1.0 - slack));
        let outlook = self.memory.record.outlook(self.unit, own.planned);
        if !self.settled(self.arrival.given) {
            for k in self.blocks() {
                let it = self.lanes(k);
                let (total, utility) = (self.totals.load(simd, k), own.utility.load(simd, k));
                let set_aside = simd.splat(SHADOW * self.unit) * it.weight * total;
                let shadow = set_aside + own.shadow.won.load(simd, k);
                // The induction bounds the need by the shadow's amount; `min` makes that hold under
                // rounding too. Those amounts cover the quotas, so the floors fit.
                let need =
                    ((keep * shadow - utility).max(zero) / it.value).min(keep * self.used(k));
                let forecast = outlook.forecast(simd, own.expected.load(simd, k), total);
                let ratio = self.ratio(utility / it.weight + forecast, it);
                self.set_ramp(k, [ratio, it.weight, need.max(it.low), it.cap]);
            }
            price = self.fill(1, 1.0);
        }
        let [mut offered, mut received, mut overrun, mut newcomers] = [zero; 4];
        for k in self.blocks() {
            let (it, total) = (self.lanes(k), self.totals.load(simd, k));
            let (worth, gain) = (it.value * it.reach, it.value * self.used(k));
            let (present, prediction) = (zero.lt(worth), own.expected.load(simd, k));
            let part = (worth / total.max(prediction)).keep(present);
            offered = offered + part * it.weight;
            received = received + (gain / total.max(prediction)).keep(present);
            overrun = overrun + part.keep(prediction.lt(total));
            newcomers = newcomers + simd.splat(1.0).keep(present).keep(total.le(worth));
            own.utility.add(simd, k, gain);
        }
        let record = &mut self.memory.record;
        record.offered += offered.sum();
        record.received += received.sum();
        record.overrun += overrun.sum();
        record.seen += newcomers.sum();
        price
    }
}
