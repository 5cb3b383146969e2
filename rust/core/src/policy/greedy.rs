//! Set-Aside Greedy, and myopic greedy as the case that sets nothing aside.

use super::{Round, Rule, spread};
use crate::agents::weights_of;
use crate::fill::LONG_ROW;
use crate::rows::Element;
use crate::simd::Simd;
use crate::tally::{Refusal, Tally};

#[derive(Clone, Copy)]
pub struct SetAside(pub f64);

impl Rule for SetAside {
    #[inline(always)]
    fn play<S: Simd, E: Element>(
        self,
        round: Round<S, E>,
        mut shares: Option<&mut [f64]>,
    ) -> Result<f64, Refusal> {
        let Round { simd, row, agents, memory, scratch, unit, lightest } = round;
        let (blocks, filler) = (row.blocks(), &mut scratch.filler);
        let weights = weights_of(&agents.weights, lightest, blocks);
        let (base, won) = (agents.base.blocks_mut(blocks), agents.won.blocks_mut(blocks));

        let mut tally = Tally::new(simd, agents.totals.blocks_mut(blocks));
        let survey = filler.survey(simd, row, base, memory.guess.level(), &mut tally);
        tally.finish(simd, row)?;

        let Some(split) = filler.settle(simd, row, base, weights, 1.0 - self.0, survey) else {
            spread(simd, weights, unit, &mut shares);
            return Ok(0.0);
        };
        spread(simd, weights, self.0 * unit, &mut shares);
        filler.award(simd, row, weights, split, (base, won), shares);
        if row.len() > LONG_ROW {
            memory.guess.observe(split.height, split.crowded);
        }
        Ok(1.0 / split.height)
    }
}
