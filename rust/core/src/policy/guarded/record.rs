//! What Guarded Greedy forecasts from. Its floor does not depend on any of this.

use crate::simd::{Simd, Vector};

/// The part of an agent's expected further utility that the forecast counts on.
const CAUTION: f64 = 0.5;
/// How fast trust in the predictions falls as agents overrun them.
const DISTRUST: f64 = 30.0;
/// An agent that overran its prediction is expected to add this part of the overrun again.
const MOMENTUM: f64 = 0.1;

/// Running sums over all agents. Each value enters them relative to the larger of its agent's
/// prediction and total, so no agent's unit matters.
#[derive(Clone, Copy, Default)]
pub struct Record {
    /// Value that has arrived, times the weights.
    pub offered: f64,
    /// Value that was received.
    pub received: f64,
    /// Value that arrived beyond the predictions.
    pub overrun: f64,
    /// The number of agents that have had any value.
    pub seen: f64,
}

impl Record {
    /// The utility that an agent of weight 1 is forecast to gain from each unit of its prediction
    /// that is still to come, and from each unit by which it has overrun it.
    #[inline(always)]
    pub fn outlook(&self, unit: f64) -> (f64, f64) {
        // Before anything is offered, the first comparison drops the NaN.
        let rate = self.received / self.offered;
        let rate = if rate > unit { rate } else { unit };
        let rate = if rate < 1.0 { rate } else { 1.0 };
        let seen = if self.seen > 1.0 { self.seen } else { 1.0 };
        let trust = seen / (seen + DISTRUST * self.overrun);
        (CAUTION * trust * rate, MOMENTUM * rate)
    }
}

/// What a block of agents is forecast to gain, given the [`Record::outlook`].
#[inline(always)]
pub fn forecast<S: Simd>(simd: S, (ahead, behind): (f64, f64), left: S::Vector) -> S::Vector {
    (left * simd.splat(ahead)).max(left * simd.splat(-behind))
}

/// A block of values as they enter the [`Record`]. The totals include them.
#[inline(always)]
pub fn relative<S: Simd>(simd: S, [values, total, prediction]: [S::Vector; 3]) -> S::Vector {
    (values / total.max(prediction)).max(simd.splat(0.0))
}

/// 1 for each agent whose first value this is.
#[inline(always)]
pub fn newcomers<S: Simd>(simd: S, values: S::Vector, total: S::Vector) -> S::Vector {
    simd.splat(1.0).keep(simd.splat(0.0).lt(values)).keep(total.le(values))
}
