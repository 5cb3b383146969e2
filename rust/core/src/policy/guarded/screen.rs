//! The one pass over a long row, which lists the few agents that may win either fill.

use super::Screened;
use super::floor::{Floor, Paid};
use super::record::{Outlook, Record, newcomers, relative};
use super::shortlist::Shortlist;
use crate::agents::{Agents, weights_of};
use crate::fill::Marks;
use crate::fill::level::Weights;
use crate::first_read::{FirstRead, Refusal};
use crate::rows::{Row, put};
use crate::simd::{LANES, Simd, Vector, apart, prefetch};

/// This many blocks of every column fit in the first cache together.
const TILE: usize = 32;
/// How many blocks ahead the columns are asked for.
const LOOKAHEAD: usize = 16;

/// Who is listed: the agents under the shadow's level, or under that of our own fill.
#[derive(Clone, Copy)]
pub struct Screen {
    pub levels: [f64; 2],
    pub outlook: Outlook,
}

impl Screen {
    /// `utility` is over the weight.
    #[inline(always)]
    fn passes<S: Simd>(
        self,
        simd: S,
        [values, base, utility, expected, total]: [S::Vector; 5],
    ) -> u8 {
        let own = utility + self.outlook.forecast(simd, expected, total);
        let [first, second] = [1.0 / self.levels[0], 1.0 / self.levels[1]];
        S::Vector::bits((base * simd.splat(first)).min(own * simd.splat(second)).lt(values))
    }

    /// The first read of `row`. It also enters the row in the `record`, and pays the floors as far
    /// as the shadow's set-aside part raises them, which sets `out`. `EQUAL` promises no weights.
    #[inline(always)]
    pub fn read<S: Simd, const EQUAL: bool>(
        self,
        simd: S,
        all: (Row<f64>, &mut Agents, &mut Shortlist),
        books: (Floor, &mut Record),
        out: Option<&mut [f64]>,
    ) -> Result<Screened, Refusal> {
        // Each kind of outlook has a copy of the pass, which is a tenth slower if it must ask.
        if let Outlook::Predicted { ahead, behind } = self.outlook {
            let known = || Screen { outlook: Outlook::Predicted { ahead, behind }, ..self };
            apart!(simd, known().pass::<S, EQUAL>(simd, all, books, out))
        } else {
            let known = || Screen { outlook: Outlook::Planned, ..self };
            apart!(simd, known().pass::<S, EQUAL>(simd, all, books, out))
        }
    }

    #[inline(always)]
    fn pass<S: Simd, const EQUAL: bool>(
        self,
        simd: S,
        (row, agents, list): (Row<f64>, &mut Agents, &mut Shortlist),
        (floor, record): (Floor, &mut Record),
        mut out: Option<&mut [f64]>,
    ) -> Result<Screened, Refusal> {
        let (blocks, zero) = (row.blocks(), simd.splat(0.0));
        let [mut offered, mut overrun, mut seen] = [zero; 3];
        let (mut paid, mut highest) = (Paid { spent: zero, received: zero }, simd.splat(1.0));
        let mut parts = [[0.0; LANES]; TILE];
        let weighted = !EQUAL && agents.weights.is_some();
        let planned = matches!(self.outlook, Outlook::Planned);
        list.clear(row.len(), weighted, planned);
        for start in (0..blocks).step_by(TILE) {
            let len = TILE.min(blocks - start);
            let (tile, piece) = (start..start + len, row.part(start..start + len));
            let (own, weights) = (agents.standing.guarded_mut(), agents.weights.as_ref());
            let weights = weights.filter(|_| !EQUAL).map(|it| &it.blocks(blocks)[start..][..len]);
            let weights = Weights { blocks: weights, ..Weights::EQUAL };
            let predictions = &own.expected.blocks(blocks)[start..][..len];
            let base = &own.shadow.base.blocks(blocks)[start..][..len];
            let won = &own.shadow.won.blocks(blocks)[start..][..len];
            let utilities = &mut own.utility.blocks_mut(blocks)[start..][..len];
            let totals = &mut agents.totals.blocks_mut(blocks)[start..][..len];

            let (mut listed, mut lagging) = (Marks::default(), 0u64);
            let mut first_read = FirstRead::<S> { totals, highest };
            piece.each(
                simd,
                0..len,
                #[inline(always)]
                |k, values| {
                    for column in [first_read.totals, predictions, base, won, utilities] {
                        prefetch(column.as_ptr().wrapping_add(k + LOOKAHEAD));
                    }
                    let total = first_read.add(simd, piece, k, values);
                    let (prediction, utility) =
                        (simd.load(&predictions[k]), simd.load(&utilities[k]));
                    let part = relative(simd, planned, [values, total, prediction]);
                    parts[k] = part.to_block();
                    offered = offered + weights.times(simd, k, part);
                    overrun = overrun + part.keep(prediction.lt(total));
                    let target =
                        floor.target(simd, [weights.block(simd, k), total, simd.load(&won[k])]);
                    lagging |= u64::from(S::Vector::any(utility.lt(target))) << k;
                    let (base, utility) = (simd.load(&base[k]), weights.over(simd, k, utility));
                    listed.set(k, self.passes(simd, [values, base, utility, prediction, total]));
                },
            );
            highest = first_read.highest;

            // A newcomer has no utility yet, so it is among those that lag.
            for k in SetBits(lagging) {
                let (values, weight) = (piece.block(simd, k), weights.block(simd, k));
                let (total, utility) = (simd.load(&totals[k]), simd.load(&utilities[k]));
                let lack = floor.target(simd, [weight, total, simd.load(&won[k])]) - utility;
                let need = floor.need(simd, [lack, values, simd.splat(floor.each) * weight]);
                utilities[k] = (utility + need * values).to_block();
                paid.add(need, simd.load(&parts[k]));
                seen = seen + newcomers(simd, values, total);
                parts[k] = need.to_block();
            }
            if let Some(out) = &mut out {
                out[start * LANES..][..piece.len()].fill(0.0);
                for k in SetBits(lagging) {
                    put(out, start + k, simd.load(&parts[k]));
                }
            }
            list.extend(row, agents, tile, &listed);
        }
        FirstRead::<S> { totals: agents.totals.blocks_mut(blocks), highest }.finish(simd, row)?;
        record.overrun += overrun.sum();
        record.seen += seen.sum();
        Ok(Screened { offered: offered.sum(), paid: paid.sum() })
    }

    /// Makes the list afresh, for a row that has been read.
    #[inline(always)]
    pub fn again<S: Simd>(self, simd: S, (row, agents, list): (Row<f64>, &Agents, &mut Shortlist)) {
        let blocks = row.blocks();
        let weights = weights_of(&agents.weights, 1.0, blocks);
        let own = agents.standing.guarded();
        let (base, utilities) = (own.shadow.base.blocks(blocks), own.utility.blocks(blocks));
        let (totals, predictions) = (agents.totals.blocks(blocks), own.expected.blocks(blocks));
        list.clear(row.len(), weights.blocks.is_some(), own.planned);
        for start in (0..blocks).step_by(TILE) {
            let (tile, mut listed) = (start..blocks.min(start + TILE), Marks::default());
            for k in tile.clone() {
                let utility = weights.over(simd, k, simd.load(&utilities[k]));
                let (expected, total) = (simd.load(&predictions[k]), simd.load(&totals[k]));
                let lanes = [row.block(simd, k), simd.load(&base[k]), utility, expected, total];
                listed.set(k - start, self.passes(simd, lanes));
            }
            list.extend(row, agents, tile, &listed);
        }
    }
}

/// The positions of the set bits, from the lowest.
struct SetBits(u64);

impl Iterator for SetBits {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let position = (self.0 != 0).then_some(self.0.trailing_zeros() as usize);
        self.0 &= self.0.wrapping_sub(1);
        position
    }
}
