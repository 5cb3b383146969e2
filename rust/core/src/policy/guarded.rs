//! Guarded Greedy: keep every agent within the slack of a shadow Set-Aside Greedy, and water-fill
//! the rest on forecasts of the final utilities. The floor does not depend on the forecast.

use super::{Round, Rule, SetAside, spread};
use crate::agents::weights_of;
use crate::rows::Element;
use crate::simd::{Simd, Vector};
use crate::tally::{Plain, Refusal};

/// The shadow's set-aside fraction.
pub const SHADOW: f64 = 0.5;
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

#[derive(Clone, Copy)]
pub struct Guarded(pub f64);

impl Rule for Guarded {
    #[inline(always)]
    fn play<S: Simd, E: Element>(
        self,
        round: Round<S, E>,
        mut out: Option<&mut [f64]>,
    ) -> Result<f64, Refusal> {
        let Round { simd, row, agents, memory, scratch, unit, lightest } = round;
        let blocks = row.blocks();
        for column in [&mut scratch.shares, &mut scratch.base, &mut scratch.relative] {
            column.grow(row.len(), 0.0);
        }
        let mut column = std::mem::take(&mut scratch.shares);
        let shadow = Round { simd, row, agents, memory, scratch, unit, lightest };
        let played =
            SetAside(SHADOW).play(shadow, Some(column.blocks_mut(blocks).as_flattened_mut()));
        scratch.shares = column;
        played?;

        let weights = weights_of(&agents.weights, lightest, blocks);
        let (totals, won) = (agents.totals.blocks(blocks), agents.won.blocks(blocks));
        let predictions = agents.predictions.blocks(blocks);
        let utilities = agents.guarded.blocks_mut(blocks);
        let shares = scratch.shares.blocks_mut(blocks);
        let (base, relative) =
            (scratch.base.blocks_mut(blocks), scratch.relative.blocks_mut(blocks));
        let (zero, floor) = (simd.splat(0.0), simd.splat(1.0 - self.0));

        let record = &mut memory.record;
        let [mut spent, mut offered, mut overrun] = [zero; 3];
        let mut newcomers = 0;
        for k in 0..blocks {
            let (values, weight) = (row.block(simd, k), weights.block(simd, k));
            let (total, prediction) = (simd.load(&totals[k]), simd.load(&predictions[k]));
            let present = zero.lt(values);

            let utility = simd.load(&utilities[k]);
            let target = floor * (simd.splat(SHADOW * unit) * weight * total + simd.load(&won[k]));
            // The induction bounds the need by the shadow's share. The cap makes that hold under
            // rounding too, when a value is tiny beside the utility.
            let need = ((target - utility).max(zero) / values).min(floor * simd.load(&shares[k]));
            let need = need.keep(present);
            shares[k] = need.to_block();
            utilities[k] = (utility + need * values).to_block();
            spent = spent + need;

            let part = (values / total.max(prediction)).keep(present);
            relative[k] = part.to_block();
            offered = offered + part * weight;
            overrun = overrun + part.keep(prediction.lt(total));
            newcomers +=
                (S::Vector::bits(present) & S::Vector::bits(total.le(values))).count_ones();
        }
        record.overrun += overrun.sum();
        record.seen += f64::from(newcomers);

        // An agent of weight 1 has so far received this part of the value that it was offered.
        let rate = (record.received / record.offered).max(unit).min(1.0);
        let trust = 1.0 / (1.0 + DISTRUST * record.overrun / record.seen.max(1.0));
        let (ahead, behind) = (simd.splat(CAUTION * trust * rate), simd.splat(-MOMENTUM * rate));
        for k in 0..blocks {
            let left = simd.load(&predictions[k]) - simd.load(&totals[k]);
            let mut utility = simd.load(&utilities[k]);
            if weights.blocks.is_some() {
                utility = utility / weights.block(simd, k);
            }
            base[k] = (utility + (left * ahead).max(left * behind)).to_block();
        }

        let filler = &mut scratch.filler;
        let survey = filler.survey(simd, row, base, memory.own_guess.level(), &mut Plain);
        let budget = (1.0 - spent.sum()).max(0.0);
        let Some(split) = filler.settle(simd, row, base, weights, budget, survey) else {
            spread(simd, weights, unit, &mut out);
            return Ok(0.0);
        };
        filler.award(simd, row, weights, split, (base, utilities), Some(shares.as_flattened_mut()));
        memory.own_guess.observe(split.height, split.crowded);

        let mut received = zero;
        for k in 0..blocks {
            received = received + simd.load(&shares[k]) * simd.load(&relative[k]);
        }
        record.received += received.sum();
        record.offered += offered.sum();
        if let Some(out) = out {
            out.copy_from_slice(&shares.as_flattened()[..row.len()]);
        }
        Ok(1.0 / split.height)
    }
}
