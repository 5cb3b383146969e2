//! Planned Greedy's forecasts, which take each past period as one possible future.
//!
//! The horizon has evenly spaced marks. At each, every agent's forecast is refreshed, and Guarded
//! Greedy plays on those until the next. So a round between marks costs nothing more.

mod futures;
mod offer;
mod optimum;
mod period;
mod preview;
mod refresh;

use std::sync::Arc;

use crate::deadline::Deadline;
use crate::fault::Fault;
use crate::fill::LONG_ROW;
use crate::rows::{Output, Rows};
use crate::simd::Backend;
use crate::state::State;
use refresh::Workspace;

pub use offer::Claims;
pub use optimum::foresee;
pub use period::Period;

pub struct Plan {
    periods: Vec<Arc<Period>>,
    horizon: u64,
    /// The number of rounds that the engine plays before the horizon begins.
    start: u64,
    /// Each of the engine's agents' place in the periods, if they know it. `None` if the agents
    /// are the periods' own, in order.
    places: Option<Vec<Option<u32>>>,
}

/// The round of the horizon at which a mark stands. One past the last mark is the horizon's end.
fn first_round(mark: usize, marks: usize, horizon: u64) -> u64 {
    (mark as u128 * u128::from(horizon) / marks as u128) as u64
}

impl Plan {
    /// Returns `None` unless there are periods, all of one shape that fits the rest.
    pub fn new(
        periods: Vec<Arc<Period>>,
        (start, horizon): (u64, u64),
        places: impl ExactSizeIterator<Item = Option<u32>> + Clone,
    ) -> Option<Self> {
        let (agents, marks) = periods.first().map(|first| (first.agents(), first.marks()))?;
        let same = places.clone().eq((0..agents as u32).map(Some));
        let places: Option<Vec<_>> = (!same).then(|| places.collect());
        let fits =
            periods.iter().all(|period| (period.agents(), period.marks()) == (agents, marks))
                && places.iter().flatten().flatten().all(|&place| (place as usize) < agents)
                && marks as u64 <= horizon
                && start.checked_add(horizon).is_some();
        fits.then_some(Plan { periods, horizon, start, places })
    }

    /// The number of the engine's agents.
    pub(crate) fn agents(&self) -> usize {
        self.places.as_ref().map_or(self.periods[0].agents(), Vec::len)
    }

    #[inline(always)]
    fn place(&self, agent: usize) -> Option<usize> {
        self.places.as_ref().map_or(Some(agent), |all| all[agent].map(|place| place as usize))
    }

    fn marks(&self) -> usize {
        self.periods[0].marks()
    }

    /// The first mark from an engine's round `number` on, and how many rounds away it is.
    fn next_mark(&self, number: u64) -> Option<(usize, u64)> {
        let (passed, marks) = (number.saturating_sub(self.start), self.marks());
        (passed <= self.horizon).then(|| {
            let mark = (u128::from(passed) * marks as u128).div_ceil(self.horizon.into()) as usize;
            (mark, self.start + first_round(mark, marks, self.horizon) - number)
        })
    }
}

/// An engine's plan. Its copies share the plan, and the forecasts are among the agents' columns.
pub(crate) struct Following {
    plan: Arc<Plan>,
    work: Workspace,
}

impl Clone for Following {
    fn clone(&self) -> Self {
        Following { plan: self.plan.clone(), work: Workspace::default() }
    }
}

impl Following {
    pub fn new(plan: Plan) -> Self {
        Following { plan: Arc::new(plan), work: Workspace::default() }
    }

    /// Whether a mark stands at one of `rows`, which follow this many rounds.
    pub fn refreshes(&self, played: u64, rows: &Rows) -> bool {
        self.plan.next_mark(played).is_some_and(|(_, away)| away < rows.rounds as u64)
    }

    /// [`State::play`] from mark to mark.
    pub fn play(
        &mut self,
        state: &mut State,
        backend: Backend,
        (rows, mut next): (Rows, usize),
        mut output: Output,
        mut deadline: Deadline,
    ) -> Result<usize, Fault> {
        let Following { plan, work } = self;
        let size = rows.entries() / rows.rounds.max(1);
        // The loops would judge the width of a part of the rows by the entries of all of them.
        let backend = if size <= LONG_ROW { backend.narrowed() } else { backend };
        while next < rows.rounds {
            if let Some((mark, 0)) = plan.next_mark(state.rounds) {
                state.roster.with_all(rows.agents, |agents| {
                    work.refresh(backend, (plan, mark), (&rows, next), agents)
                })?;
            }
            let between = plan.next_mark(state.rounds + 1).map_or(u64::MAX, |(_, away)| away);
            let end = next + 1 + between.min((rows.rounds - next - 1) as u64) as usize;
            let part = Rows { rounds: end, ..rows };
            let work = (end - next) * size + rows.agents * plan.periods.len();
            next = state.play(backend, (part, next), output.reborrow(), (deadline, 1))?;
            if next < end || deadline.passed(work) {
                break;
            }
        }
        Ok(next)
    }
}
