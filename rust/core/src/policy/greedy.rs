//! Set-Aside Greedy, and myopic greedy as the case that sets nothing aside.

use super::{Round, Rule, spread};
use crate::agents::{Gains, weights_of};
use crate::fill::LONG_ROW;
use crate::first_read::Refusal;
use crate::rows::Element;
use crate::simd::Simd;

#[derive(Clone, Copy)]
pub struct SetAside(pub f64);

impl<E: Element> Rule<E> for SetAside {
    #[inline(always)]
    fn play<S: Simd>(
        self,
        round: Round<S, E>,
        mut shares: Option<&mut [f64]>,
    ) -> Result<f64, Refusal> {
        let Round { simd, row, agents, memory, scratch, unit, lightest, .. } = round;
        let (blocks, filler) = (row.blocks(), &mut scratch.filler);
        let weights = weights_of(&agents.weights, lightest, blocks);
        let Gains { base, won } = agents.standing.gains_mut();
        let (base, won) = (base.blocks_mut(blocks), won.blocks_mut(blocks));

        let totals = agents.totals.blocks_mut(blocks);
        let (guess, workers) = (memory.guess.level(), scratch.workers.as_mut());
        let survey = filler.first_survey(
            simd,
            row,
            (base, totals),
            guess,
            (workers, weights.blocks.is_some()),
        )?;
        let split = filler.split(simd, (row, base), weights, 1.0 - self.0, survey);
        let part =
            std::hint::select_unpredictable(split.count > 0, self.0.to_bits(), 1f64.to_bits());
        spread(simd, weights, f64::from_bits(part) * unit, &mut shares);
        filler.award(simd, row, weights, split, (base, won), (shares, scratch.workers.as_mut()));
        if row.len() > LONG_ROW && split.count > 0 {
            memory.guess.observe(split.height, split.crowded);
        }
        Ok(1.0 / split.height)
    }
}
