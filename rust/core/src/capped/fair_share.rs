//! FairShare: a floor by weight, and the rest to those that have had least.
//!
//! This plays any round. Ordinary rounds of demands take the shorter way of [`super::express`].

use super::Arrival;
use super::band::Band;
use super::ramps::{FARTHEST, price};
use super::sharing::Sharing;
use crate::agents::Usage;
use crate::clock::{Clock, Decay};
use crate::policy::FairShare;
use crate::simd::{LANES, Simd, Vector};

/// Memories that have decayed to subnormal numbers, which are slow, are cleared once in this many
/// rounds.
const CLEARING: u64 = 64;

/// The decay before one round.
#[derive(Clone, Copy)]
pub struct Fading {
    /// The part of a memory that is left since the last round.
    pub kept: f64,
    /// What the memories must still be multiplied by.
    pub factor: f64,
}

impl Fading {
    /// Moves the clock on. Memories that have stamps decay here, and the others in a later pass.
    #[inline(always)]
    pub fn begin<S: Simd>(
        simd: S,
        Arrival { len, number, time, .. }: Arrival,
        Usage { base, stamp }: &mut Usage,
        (half_life, clock, decay): (f64, &mut Clock, &mut Decay),
    ) -> Self {
        let kept = decay.kept(half_life, clock.tick(time));
        if let Some(stamps) = stamp {
            decay.catch_up(half_life, &mut base.flat_mut()[..len], stamps, clock.reading);
            return Fading { kept, factor: 1.0 };
        }
        if number % CLEARING == 0 && kept < 1.0 {
            for block in base.blocks_mut(len.div_ceil(LANES)) {
                let memory = simd.load(block);
                *block = memory.keep(simd.splat(f64::MIN_POSITIVE).le(memory)).to_block();
            }
        }
        Fading { kept, factor: kept }
    }
}

impl FairShare {
    /// What a unit of weight is sure of, out of `budget`, when those that ask weigh `asking`.
    #[inline(always)]
    pub(super) fn promise(self, budget: f64, asking: f64) -> f64 {
        self.set_aside * budget / if asking > 0.0 { asking } else { 1.0 }
    }
}

impl<S: Simd> Sharing<'_, S> {
    /// Returns the price.
    #[inline(always)]
    pub fn fair_share(&mut self, policy: FairShare, usage: &mut Usage, decay: &mut Decay) -> f64 {
        let (simd, bounds, mut round_price) = (self.simd, self.bounds, 0.0);
        let timing = (policy.half_life, &mut self.memory.clock, decay);
        let Fading { kept, factor } = Fading::begin(simd, self.arrival, usage, timing);
        if !self.settled(self.arrival.given) {
            let (sums, drift) = (bounds.sums, &mut self.memory.drifts[1]);
            let band = Band::new(simd, &bounds, policy.band, (sums.budget, sums.asking), drift);
            let each = simd.splat(policy.promise(sums.budget, sums.asking));
            for k in self.blocks() {
                let it = self.lanes(k);
                let [floor, cap] = match band {
                    Some(band) => band.narrow(simd, it, it.slice(each)),
                    None => [it.slice(each), it.cap],
                };
                let ratio = self.ratio(usage.base.load(simd, k) * simd.splat(factor), it);
                self.set_ramp(k, [ratio, it.weight, floor, cap]);
            }
            if let Some(level) = band.and_then(Band::only_level) {
                self.amounts.copy_from_slice(self.draft.caps);
                round_price = if sums.free { 0.0 } else { price(self.arrival.supply, level) };
            } else {
                round_price = self.fill(0, kept);
            }
        }
        for k in self.blocks() {
            let gain =
                bounds.worth(simd, k, self.used(k)) * (simd.splat(1.0) / self.lanes(k).weight);
            let memory = usage.base.load(simd, k) * simd.splat(factor) + gain;
            // A huge amount over a tiny weight could overflow, and the step needs finite ratios.
            usage.base.store(k, memory.min(simd.splat(FARTHEST)));
        }
        round_price
    }
}
