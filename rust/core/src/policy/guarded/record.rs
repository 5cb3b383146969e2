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
            return Outlook::Planned;
        }
        // Before anything is offered, the first comparison drops the NaN.
        let rate = self.received / self.offered;
        let rate = if rate > unit { rate } else { unit };
        let rate = if rate < 1.0 { rate } else { 1.0 };
        let seen = if self.seen > 1.0 { self.seen } else { 1.0 };
        let trust = seen / (seen + DISTRUST * self.overrun);
        Outlook::Predicted { ahead: CAUTION * trust * rate, behind: MOMENTUM * rate }
    }
}

/// How what is expected of an agent turns into a forecast of its further utility, over its weight.
#[derive(Clone, Copy)]
pub enum Outlook {
    /// A total is expected. The forecast is `ahead` for each unit of it that is still to come, and
    /// `behind` for each unit by which the agent has overrun it.
    Predicted { ahead: f64, behind: f64 },
    /// What is expected is the forecast.
    Planned,
}

impl Outlook {
    #[inline(always)]
    pub fn forecast<S: Simd>(self, simd: S, expected: S::Vector, total: S::Vector) -> S::Vector {
        let Outlook::Predicted { ahead, behind } = self else { return expected };
        let left = expected - total;
        (left * simd.splat(ahead)).max(left * simd.splat(-behind))
    }

    /// The same for one agent.
    #[inline(always)]
    pub fn forecast_one(self, expected: f64, total: f64) -> f64 {
        let Outlook::Predicted { ahead, behind } = self else { return expected };
        let left = expected - total;
        if left * ahead > left * -behind { left * ahead } else { left * -behind }
    }

    /// The least part of its `earlier` forecast that any agent still has.
    #[inline(always)]
    pub fn part_of(self, earlier: Outlook) -> f64 {
        match (self, earlier) {
            (Outlook::Predicted { ahead, .. }, Outlook::Predicted { ahead: before, .. }) => {
                (ahead / before).min(1.0)
            }
            _ => 1.0,
        }
    }
}

/// A block of values as they enter the [`Record`]. The totals include them. `planned` forecasts
/// need no record, which saves them this division.
#[inline(always)]
pub fn relative<S: Simd>(
    simd: S,
    planned: bool,
    [values, total, prediction]: [S::Vector; 3],
) -> S::Vector {
    if planned { simd.splat(0.0) } else { (values / total.max(prediction)).max(simd.splat(0.0)) }
}

/// 1 for each agent whose first value this is.
#[inline(always)]
pub fn newcomers<S: Simd>(simd: S, values: S::Vector, total: S::Vector) -> S::Vector {
    simd.splat(1.0).keep(simd.splat(0.0).lt(values)).keep(total.le(values))
}
