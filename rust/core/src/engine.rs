//! An online allocator: making it, running it, storing it and rolling it back.

use crate::agents::{Agents, Column, Remainders, Roster, Standing};
use crate::capped::{FARTHEST, Settings, Workspace};
use crate::clock::{Clock, Decay};
use crate::deadline::Deadline;
use crate::fault::Fault;
use crate::journal::Journal;
use crate::plan::{self, Plan};
use crate::policy::{Memory, Policy};
use crate::rows::{Output, Rows};
use crate::simd::{Backend, LANES, prefetch};
use crate::state::{Needs, State};

/// What is fixed about the agents. Each slice has one number an agent.
#[derive(Clone, Copy, Default)]
pub struct Terms<'a> {
    /// Finite and non-negative, for at least one agent.
    pub predictions: &'a [f64],
    /// Non-negative, with mean 1.
    pub weights: Option<&'a [f64]>,
    /// Non-negative, and perhaps infinite.
    pub quotas: Option<&'a [f64]>,
    pub limits: Option<&'a [f64]>,
    pub whole_units: bool,
    /// Under whole units, what an agent that was just rounded up counts as being owed on top.
    pub sticky: f64,
}

pub struct Engine {
    state: State,
    /// What the last [`Engine::run_or_undo`] started from.
    saved: Journal,
    /// Under Planned Greedy.
    plan: Option<Box<plan::Following>>,
}

impl Clone for Engine {
    fn clone(&self) -> Self {
        Engine { state: self.state.clone(), saved: Journal::default(), plan: self.plan.clone() }
    }
}

impl Engine {
    pub fn new(policy: Policy, terms: Terms) -> Self {
        let len = terms.predictions.len();
        let zeros = || Column::filled(len, 0.0);
        let remainders = || Remainders { owed: zeros(), raised: (terms.sticky > 0.0).then(zeros) };
        let roster = Roster::new(Agents {
            weights: terms.weights.map(|weights| Column::from_slice(weights, 1.0)),
            quotas: terms.quotas.map(|quotas| Column::from_slice(quotas, 0.0)),
            limits: terms.limits.map(|limits| Column::from_slice(limits, 0.0)),
            totals: zeros(),
            standing: policy.first_standing(terms.predictions),
            accounts: None,
            remainders: terms.whole_units.then(remainders),
        });
        let lightest = terms.weights.unwrap_or_default().iter().copied().fold(1.0, f64::min);
        let settings = Settings::new(policy, len, lightest, terms.whole_units, terms.sticky);
        let (memory, scratch, capped, saved) = Default::default();
        Engine {
            state: State { settings, rounds: 0, roster, memory, scratch, capped },
            saved,
            plan: None,
        }
    }

    /// Makes a new Guarded Greedy take its forecasts from `plan`. Returns `None` for any other
    /// engine, and for a plan of other agents.
    pub fn follow(&mut self, plan: Plan) -> Option<()> {
        let (len, new) = (self.agents(), self.rounds() == 0);
        let Standing::Guarded(own) = &mut self.state.roster.all.standing else { return None };
        (new && plan.agents() == len).then(|| {
            (own.expected, own.planned) = (Column::filled(len, 0.0), true);
            self.plan = Some(Box::new(plan::Following::new(plan)));
        })
    }

    pub fn agents(&self) -> usize {
        self.state.settings.len
    }

    pub fn rounds(&self) -> u64 {
        self.state.rounds
    }

    /// The time over which FairShare's memory has decayed. A round without a time counts 1.
    pub fn clock(&self) -> f64 {
        self.state.memory.clock.reading
    }

    pub fn whole_units(&self) -> bool {
        self.state.agents().remainders.is_some()
    }

    /// Whether these rounds are answered with amounts, and not shares.
    pub fn gives_amounts(&self, rows: &Rows) -> bool {
        self.state.is_capped(rows) || self.whole_units()
    }

    pub fn utilities(&self, out: &mut [f64]) {
        self.state.utilities(out);
    }

    /// The column that is stored under `name`, if it is kept.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns().find(|each| each.0 == name).map(|each| each.1)
    }

    pub(crate) fn timekeeper(&self) -> Clock {
        self.state.memory.clock
    }

    /// Asks for the parts of itself that a dense round reads.
    #[inline]
    pub(crate) fn prefetch_state(&self) {
        let State { settings, roster, memory, capped, .. } = &self.state;
        prefetch_all(&roster.all);
        prefetch_all(settings);
        prefetch_all(memory);
        prefetch(capped);
        prefetch(&self.plan);
    }

    /// Asks for the start of each column, which is all of it in a small group.
    #[inline]
    pub(crate) fn prefetch_columns(&self) {
        for column in self.state.agents().columns().into_iter().flatten() {
            column.flat().chunks(LANES).take(4).for_each(|block| prefetch(block.as_ptr()));
        }
    }

    /// Plays with the scratch space `shared`, which many small engines of one policy keep in cache.
    #[inline]
    pub(crate) fn borrowing<T>(
        &mut self,
        shared: &mut Option<Box<Workspace>>,
        play: impl FnOnce(&mut Self) -> T,
    ) -> T {
        std::mem::swap(&mut self.state.capped, shared);
        let result = play(self);
        std::mem::swap(&mut self.state.capped, shared);
        result
    }

    /// Plays from round `first` of `rows` to their end or the deadline, and returns the next round
    /// to play. The state is whole only once the end is reached, so run this on a clone.
    pub fn run(
        &mut self,
        backend: Backend,
        (rows, first): (Rows, usize),
        output: Output,
        (deadline, threads): (Deadline, usize),
    ) -> Result<usize, Fault> {
        let (state, len) = (&mut self.state, rows.agents);
        if first == 0 {
            let lacking = state.lacking(&rows);
            if lacking != Needs::default() {
                state.open(lacking);
            }
            if rows.pattern.is_some() {
                state.roster.begin(len, rows.entries());
            }
        }
        let next = match &mut self.plan {
            Some(plan) => plan.play(state, backend, (rows, first), output, deadline),
            None => state.play(backend, (rows, first), output, (deadline, threads)),
        }?;
        if next == rows.rounds {
            state.roster.end(len);
        }
        Ok(next)
    }

    /// Plays all of `rows` or, after a fault, none. The saving costs O(entries) for sparse rows.
    pub fn run_or_undo(
        &mut self,
        backend: Backend,
        rows: Rows,
        output: Output,
    ) -> Result<(), Fault> {
        self.saved.clear();
        self.saved.push(&self.state, &rows, self.changes_everyone(&rows))?;
        let result = self.run(backend, (rows, 0), output, (Deadline::never(), 1));
        result.map(drop).inspect_err(|_| self.undo())
    }

    /// Takes back the last [`Self::run_or_undo`], if nothing has been played since.
    pub fn undo(&mut self) {
        self.saved.pop(&mut self.state);
    }

    /// Whether `rows` add columns, or refresh everyone's forecast.
    #[inline]
    fn changes_everyone(&self, rows: &Rows) -> bool {
        self.state.lacking(rows) != Needs::default()
            || self.plan.as_ref().is_some_and(|plan| plan.refreshes(self.state.rounds, rows))
    }

    /// The halves of [`Self::run_or_undo`], with a journal that other engines share.
    #[inline]
    pub(crate) fn save(&self, rows: &Rows, journal: &mut Journal) -> Result<(), Fault> {
        journal.push(&self.state, rows, self.changes_everyone(rows))
    }

    pub(crate) fn roll_back(&mut self, journal: &mut Journal) {
        journal.pop(&mut self.state);
    }

    /// Keeps every account and applies all decay, so that each agent's numbers can be changed or
    /// moved to another engine.
    pub fn prepare_for_changes(&mut self) {
        let (len, state) = (self.agents(), &mut self.state);
        state.open(Needs { accounts: true, utility: true, stamp: false });
        if let Policy::FairShare(policy) = state.settings.policy
            && let Standing::Usage(usage) = &mut state.roster.all.standing
            && let Some(mut stamps) = usage.stamp.take()
        {
            let (memories, now) = (&mut usage.base.flat_mut()[..len], state.memory.clock.reading);
            Decay::default().catch_up(policy.half_life, memories, &mut stamps, now);
        }
        self.saved.clear();
    }

    pub fn memory(&self) -> Vec<f64> {
        self.state.memory.to_numbers()
    }

    /// The columns that rounds change, by name. With the memory, they are the whole state.
    pub fn columns(&self) -> impl Iterator<Item = (&'static str, &[f64])> {
        self.state.agents().named().map(|(name, column)| (name, &column.flat()[..self.agents()]))
    }

    /// Resumes a new engine from a stored state of any version. Returns `None` if it cannot be one.
    pub fn restored(
        &self,
        rounds: u64,
        memory: &[f64],
        columns: &[(&str, &[f64])],
    ) -> Option<Self> {
        let (mut engine, (memory, version)) = (self.clone(), Memory::from_numbers(memory, rounds)?);
        (engine.state.rounds, engine.state.memory) = (rounds, memory);
        let agents = &mut engine.state.roster.all;
        agents.restore(self.agents(), columns, version < 3)?;
        // A stored memory may have overflowed, and FairShare's step takes it for a finite ratio.
        if let Standing::Usage(usage) = &mut agents.standing {
            usage.base.flat_mut().iter_mut().for_each(|memory| *memory = memory.min(FARTHEST));
        }
        Some(engine)
    }
}

#[inline]
fn prefetch_all<T>(value: &T) {
    let (start, size) = (std::ptr::from_ref(value), size_of::<T>());
    (0..size).step_by(64).chain([size - 1]).for_each(|at| prefetch(start.wrapping_byte_add(at)));
}
