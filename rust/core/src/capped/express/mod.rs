//! FairShare for an ordinary round of demands, in as few passes and stores as will do.
//!
//! 1. A survey, the only pass over the raw row, checks it, counts its demands and keeps its caps.
//! 2. The opening pass keeps the accounts, decays the memory and tries a guess at the level.
//! 3. Newton's steps follow, with no bracket. If they do not close in, the careful search takes over.

mod long;
mod opening;
mod stated;
mod steps;
mod twins;

use super::accounts::{self, AnswerRows};
use super::band::Band;
use super::fair_share::Fading;
use super::newton::{Probe, tolerance};
use super::ramps::{FARTHEST, Level, Ramps, price};
use super::rounds::{Priced, Shortcut};
use super::whole_units::Stock;
use super::{Arrival, Settings, Workspace};
use crate::agents::{Agents, Column};
use crate::policy::{FairShare, Memory};
use crate::simd::{LANES, Simd, apart};
use opening::Opening;
use stated::{Stated, Survey};
use steps::{Learning, Written};

/// Up to this supply over the lightest weight, no memory can overflow.
const MODERATE: f64 = 1e280;

#[derive(Default)]
pub struct Room {
    neutral: stated::Neutral,
    inverses: steps::Inverses,
    /// What is about to take the place of the memories, and of the sums received.
    next: [Column; 2],
    near: Vec<u32>,
    /// See [`twins`].
    twins: bool,
}

/// The constants let the compiler drop work, and change no bit of an answer.
///
/// - `EQUAL`: there are no weights and no band.
/// - `BOUNDED`: there may be quotas or limits. It rules out `EQUAL`.
/// - `VALUED`: there are values.
/// - `BLOCKS`, unless it is 0: every round is dense, and has just so many blocks.
#[derive(Clone, Copy)]
pub struct Express<const EQUAL: bool, const BOUNDED: bool, const VALUED: bool, const BLOCKS: usize>(
    pub FairShare,
);

impl<const EQUAL: bool, const BOUNDED: bool, const VALUED: bool, const BLOCKS: usize> Shortcut
    for Express<EQUAL, BOUNDED, VALUED, BLOCKS>
{
    const VALUED: Option<bool> = Some(VALUED);
    const BLOCKS: usize = BLOCKS;

    #[inline(always)]
    fn begin(
        self,
        settings: &Settings,
        agents: &mut Agents,
        work: &mut Workspace,
        dense_rounds: usize,
    ) {
        // Engines may take turns with one workspace.
        work.express.inverses.forget();
        if EQUAL && !VALUED && dense_rounds >= twins::FEWEST_ROUNDS {
            let remembers = self.0.half_life == f64::INFINITY && !settings.whole_units;
            work.express.twins = remembers && twins::found(agents, settings.len);
        }
    }

    #[inline(always)]
    fn end(self, settings: &Settings, agents: &mut Agents, work: &mut Workspace) {
        if EQUAL && std::mem::take(&mut work.express.twins) {
            twins::part(agents, settings.len);
        }
    }

    #[inline(always)]
    fn play<S: Simd>(
        self,
        simd: S,
        arrival: Arrival,
        (settings, agents, memory): (&Settings, &mut Agents, &mut Memory),
        work: &mut Workspace,
        answers: &mut AnswerRows,
    ) -> Option<Priced> {
        let (Express(policy), Arrival { len, supply, .. }) = (self, arrival);
        let blocks = if BLOCKS > 0 { BLOCKS } else { len.div_ceil(LANES) };
        let Agents { weights, quotas, limits, totals, standing, accounts, remainders } = agents;
        let Room { neutral, inverses, next: [next, next_sums], near, twins } = &mut work.express;
        let (books, usage) = (accounts.as_mut().expect("they are open"), standing.usage_mut());
        let terms = neutral.terms::<EQUAL, BOUNDED>([weights, quotas, limits], blocks);
        let [caps, floors, amounts, ceilings, values, ratios] = work.columns.room(blocks);
        let columns = [books.asked.blocks_mut(blocks), caps, values];
        let survey =
            Survey::take::<S, EQUAL, BOUNDED, VALUED>(simd, (arrival, settings), terms, columns);
        // Whole units need the step's rounding error to be a small part of one.
        let coarse = settings.whole_units && 16.0 * tolerance(supply, blocks) > settings.lightest;
        if !survey.ordinary || coarse || supply > MODERATE * settings.lightest {
            return None;
        }
        let stated = Stated::<EQUAL, BOUNDED, VALUED>::new(
            [caps, values, terms[0], terms[1]],
            survey.budget,
        );
        let twins = EQUAL && *twins;
        // The padding holds agents of earlier rounds, which must not steer the search.
        if arrival.sparse && !VALUED {
            usage.base.flat_mut()[len..blocks * LANES].fill(FARTHEST);
        }
        let timing = (policy.half_life, &mut memory.clock, &mut work.decay);
        let Fading { kept, factor } = Fading::begin(simd, arrival, usage, timing);
        let (contested, [drift, even_drift]) = (survey.wanted > supply, &mut memory.drifts);
        let sums = (stated.budget, survey.asking);
        let band = match !EQUAL && contested {
            true => Band::new(simd, &stated, policy.band, sums, even_drift),
            false => None,
        };
        let each = policy.promise(stated.budget, survey.asking);
        let (slice, next_row) = (settings.unit * stated.budget, arrival.next_row());
        let opening = Opening { stated, each, slice, factor, band, next_row };
        let sums = [totals.blocks_mut(blocks), books.fair.blocks_mut(blocks)];
        let (base, guess) =
            (usage.base.blocks_mut(blocks), Probe::at(simd, drift.guess(kept, supply)));
        let only_sums = !VALUED
            && !settings.whole_units
            && books.utility.is_none()
            && answers.amounts.is_none();
        // Whether the search itself enters the amounts in the accounts.
        let enters = only_sums && BLOCKS == 0;
        let is_long = BLOCKS == 0 && !VALUED && blocks >= long::BLOCKS;

        let level = if is_long && contested && policy.band > 1.0 {
            let received = books.received.blocks_mut(if twins { 0 } else { blocks });
            let (books, room) = (
                (sums, base, enters.then_some(received)),
                long::Room { floors, caps: ceilings, amounts, near },
            );
            apart!(simd, long::play(simd, (opening, len, supply), guess, books, room))
        } else {
            let (guess, ramps) =
                opening.store(simd, guess, (sums, base), len, [ratios, floors, ceilings]);
            let (written, out) = match (only_sums && twins, enters) {
                (true, _) => (Written::Nothing, &mut *amounts),
                (_, true) => (Written::Sums(books.received.blocks(blocks)), next_sums.room(blocks)),
                _ => (Written::Amounts, &mut *amounts),
            };
            let (inverses, base) = (inverses.of(simd, stated.weights, arrival.sparse), &*base);
            let ramps = Ramps { ratios: if VALUED { ramps.ratios } else { base }, ..ramps };
            let learning =
                Learning { stated, inverses, base, next: next.room(blocks), written, out };
            let level = match band.and_then(Band::only_level) {
                None if contested => {
                    learning.spend::<S, BLOCKS>(simd, (ramps, supply), (guess, arrival.number))
                }
                level => {
                    ramps.write(simd, Level::TOP, learning.out);
                    learning.finish(simd);
                    level.unwrap_or(f64::INFINITY)
                }
            };
            replace::<BLOCKS>(&mut usage.base, next, blocks);
            if enters && !twins {
                replace::<BLOCKS>(&mut books.received, next_sums, blocks);
            }
            level
        };
        if contested {
            drift.follow(level, kept, supply);
        }
        let priced = Priced { price: price(supply, level), unused: supply - survey.wanted };
        if enters {
            return Some(priced);
        }

        let mut given = &*amounts;
        if let Some(remainders) = remainders {
            let stock = Stock { supply, spent: contested, lows: None, caps: None };
            let round = (settings, arrival.number);
            given = work.rounding.round::<S, BLOCKS>(simd, given, stock, remainders, round);
        }
        if !twins {
            accounts::enter(
                simd,
                books,
                &given[..blocks],
                #[inline(always)]
                |k, amounts| stated.worth(simd, k, amounts),
            );
        }
        answers.write(simd, given, amounts);
        Some(priced)
    }
}

/// Gives `column` the first `blocks` of `next`.
#[inline(always)]
fn replace<const BLOCKS: usize>(column: &mut Column, next: &mut Column, blocks: usize) {
    // A column of another size would stay with this engine, and be saved with it.
    match BLOCKS == 0 && column.flat().len() == next.flat().len() {
        true => std::mem::swap(column, next),
        false => column.blocks_mut(blocks).copy_from_slice(next.blocks(blocks)),
    }
}
