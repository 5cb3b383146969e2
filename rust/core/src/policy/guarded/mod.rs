//! Guarded Greedy: keep every agent within the slack of a shadow Set-Aside Greedy, and water-fill
//! the rest on forecasts of the final utilities. Planned Greedy is this, on the forecasts of a plan.

mod floor;
mod record;
mod screen;
mod shortlist;
mod whole;

use super::{Memory, Round, Rule, spread};
use crate::agents::weights_of;
use crate::fill::{LONG_ROW, crowds, screenable};
use crate::first_read::Refusal;
use crate::rows::Row;
use crate::simd::{Simd, apart};
use floor::{Floor, Paid};
use screen::Screen;
use shortlist::Shortlist;
use whole::{Columns, Reached, Whole};

pub use record::Record;

/// The shadow's set-aside fraction.
pub const SHADOW: f64 = 0.5;
/// A screen this far above a level, relatively, has missed nobody to rounding.
const MARGIN: f64 = 1.0 + 1e-13;

/// Scratch space, which carries nothing from one round to the next.
#[derive(Default)]
pub struct Workspace {
    columns: Columns,
    list: Shortlist,
}

/// What [`Screen::read`] has done of a round.
#[derive(Clone, Copy)]
struct Screened {
    offered: f64,
    paid: Paid<f64>,
}

/// `PLAIN` promises rows of at most [`LONG_ROW`] agents, and no weights.
#[derive(Clone, Copy)]
pub struct Guarded<const PLAIN: bool>(pub f64);

impl<const PLAIN: bool> Rule<f64> for Guarded<PLAIN> {
    #[inline(always)]
    fn play<S: Simd>(
        self,
        round: Round<S, f64>,
        mut out: Option<&mut [f64]>,
    ) -> Result<f64, Refusal> {
        let Round { simd, row, agents, memory, scratch, unit, lightest } = round;
        let floor = Floor { kept: 1.0 - self.0, each: SHADOW * unit };
        let own = if PLAIN || row.len() <= LONG_ROW {
            spread(simd, weights_of(&agents.weights, lightest, row.blocks()), 0.0, &mut out);
            let (filler, columns) = (&mut scratch.filler, &mut scratch.guarded.columns);
            let (record, out) = (&mut memory.record, out.as_deref_mut());
            let whole = Whole { row, agents, filler, columns, record, floor, unit, lightest };
            (if PLAIN {
                whole.play::<S, true>(simd, None, out)
            } else {
                play_apart(simd, whole, None, out)
            })?[1]
        } else {
            let round = Round { simd, row, agents, memory, scratch, unit, lightest };
            play_long(round, floor, out.as_deref_mut())?
        };
        if out.is_some() && own.count == 0 {
            spread(simd, weights_of(&agents.weights, lightest, row.blocks()), unit, &mut out);
        }
        Ok(1.0 / own.height)
    }
}

/// Plays a long row among those that a screen lists or, failing that, among all.
#[inline(always)]
fn play_long<S: Simd>(
    round: Round<S, f64>,
    floor: Floor,
    mut out: Option<&mut [f64]>,
) -> Result<Reached, Refusal> {
    let Round { simd, row, agents, memory, scratch, unit, lightest, .. } = round;
    let (filler, Workspace { columns, list }) = (&mut scratch.filler, &mut scratch.guarded);
    let Memory { guess, own_guess, record, .. } = memory;
    let planned = agents.standing.guarded().planned;
    let (assumed, first_forecast) =
        (record.outlook(unit, planned), !planned && record.offered == 0.0);
    // The levels under which everyone is listed, and what the screen has done of the round.
    let (mut covered, mut screened) = (None, None);
    let mut trusted = 1.0;

    if let Some(levels) = guess.level().zip(own_guess.level()).map(<[f64; 2]>::from)
        && levels.iter().all(screenable)
    {
        let (screen, out) = (Screen { levels, outlook: assumed }, out.as_deref_mut());
        let (equal, books) = (agents.weights.is_none(), (floor, &mut *record));
        let all = (row, &mut *agents, &mut *list);
        screened = Some(if S::COMMON && equal {
            screen.read::<S, true>(simd, all, books, out)
        } else {
            screen.read::<S, false>(simd, all, books, out)
        }?);
        // The row's own overrun has lowered the forecasts since, but no ratio by more than this.
        trusted = record.outlook(unit, planned).part_of(assumed);
        covered = Some([levels[0], levels[1] * trusted]);
    } else if let Some(out) = &mut out {
        out.fill(0.0);
    }

    let mut retry = true;
    let [shadow, own] = loop {
        let Some(levels) = covered.filter(|_| list.is_usable(row.len())) else {
            let whole = Whole { row, agents, filler, columns, record, floor, unit, lightest };
            break play_apart(simd, whole, screened, out)?;
        };
        let (before, shares) = (*record, out.is_some().then(|| list.shares.zeros(list.count)));
        let few = Row { values: &list.values.flat()[..list.count], supply: 1.0 };
        let listed = &mut list.agents;
        let whole =
            Whole { row: few, agents: listed, filler, columns, record, floor, unit, lightest };
        let reached = play_apart(simd, whole, screened, shares)?;
        let needed = [reached[0].height * MARGIN, reached[1].height * MARGIN];
        if needed[0] <= levels[0] && needed[1] <= levels[1] {
            list.hand_back(agents, row.len(), out);
            break reached;
        }
        *record = before;
        let levels = [levels[0].max(needed[0] * MARGIN), levels[1].max(needed[1] * MARGIN)];
        covered = (std::mem::take(&mut retry) && levels.iter().all(screenable)).then_some(levels);
        if covered.is_some() {
            let screen = Screen { levels, outlook: record.outlook(unit, planned) };
            apart!(simd, screen.again(simd, (row, agents, list)));
        }
    };
    if own.count > 0 {
        guess.observe(shadow.height, crowds(shadow.count, row.len()));
        // The first forecasts have no record to go on, so their level says nothing of the next.
        if !first_forecast {
            own_guess.observe(own.height / trusted, crowds(own.count, row.len()));
        }
    }
    Ok(own)
}

/// One copy for each instruction set, which plays both the list and a whole long row.
#[inline(always)]
fn play_apart<S: Simd>(
    simd: S,
    whole: Whole,
    screened: Option<Screened>,
    out: Option<&mut [f64]>,
) -> Result<[Reached; 2], Refusal> {
    apart!(simd, whole.play::<S, false>(simd, screened, out))
}
