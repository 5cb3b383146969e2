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
    /// If they are `planned`, the forecasts are already made, and the record plays no part.
    #[inline(always)]
    pub fn outlook(&self, unit: f64, planned: bool) -> Outlook {
        if planned {
            return Outlook { ahead: 1.0, behind: 0.0, used_up: 0.0 };
        }
        // Before anything is offered, the first comparison drops the NaN.
        let rate = self.received / self.offered;
        let rate = if rate > unit { rate } else { unit };
        let rate = if rate < 1.0 { rate } else { 1.0 };
        let seen = if self.seen > 1.0 { self.seen } else { 1.0 };
        let trust = seen / (seen + DISTRUST * self.overrun);
        Outlook { ahead: CAUTION * trust * rate, behind: MOMENTUM * rate, used_up: 1.0 }
    }
}

/// How what is expected of an agent turns into a forecast of its further utility, over its weight.
#[derive(Clone, Copy)]
pub struct Outlook {
    /// The forecast for each unit that is still to come.
    pub ahead: f64,
    /// The forecast for each unit by which the agent has overrun what was expected.
    behind: f64,
    /// The part of the agent's total so far that comes off what is expected.
    used_up: f64,
}

impl Outlook {
    #[inline(always)]
    pub fn forecast<S: Simd>(self, simd: S, expected: S::Vector, total: S::Vector) -> S::Vector {
        let left = expected - total * simd.splat(self.used_up);
        (left * simd.splat(self.ahead)).max(left * simd.splat(-self.behind))
    }

    /// The same for one agent.
    #[inline(always)]
    pub fn forecast_one(self, expected: f64, total: f64) -> f64 {
        let left = expected - total * self.used_up;
        if left * self.ahead > left * -self.behind {
            left * self.ahead
        } else {
            left * -self.behind
        }
    }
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
