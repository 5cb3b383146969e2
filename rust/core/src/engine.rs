//! An online allocator: making it, running it, storing it and rolling it back.

use crate::agents::{Agents, Column, Packed};
use crate::capped::Powers;
use crate::deadline::Deadline;
use crate::fault::Fault;
use crate::fill::worker_count;
use crate::policy::{Memory, Policy};
use crate::round_loop::{Output, RoundLoop};
use crate::rows::Rows;
use crate::simd::Backend;
use crate::state::State;
use crate::workers::Workers;

/// Fewer rounds do not repay starting threads.
const FEW_ROUNDS: usize = 16;

/// What is fixed about the agents. Each slice has one number an agent, or is empty.
#[derive(Clone, Copy, Default)]
pub struct Terms<'a> {
    /// Finite and non-negative. This one is never empty.
    pub predictions: &'a [f64],
    /// Positive, with mean 1.
    pub weights: &'a [f64],
    pub quotas: &'a [f64],
    pub limits: &'a [f64],
    pub whole_units: bool,
}

/// What the last [`Engine::run_or_undo`] started from.
#[derive(Default)]
struct Saved {
    agents: Agents,
    /// The agents that were saved, if not all were.
    touched: Option<Vec<usize>>,
    /// The run added columns, and this is the state without them.
    narrower: Option<Agents>,
    memory: Memory,
    rounds: u64,
}

pub struct Engine {
    state: State,
    saved: Saved,
}

impl Clone for Engine {
    fn clone(&self) -> Self {
        Engine { state: self.state.clone(), saved: Saved::default() }
    }
}

impl Engine {
    pub fn new(policy: Policy, terms: Terms) -> Self {
        let len = terms.predictions.len();
        let zeros = |used: bool| Column::filled(if used { len } else { 0 }, 0.0);
        let guarded = matches!(policy, Policy::Guarded(_));
        let mut agents = Agents {
            weights: Column::from_slice(terms.weights, 1.0),
            quotas: Column::from_slice(terms.quotas, 0.0),
            limits: Column::from_slice(terms.limits, 0.0),
            totals: zeros(true),
            base: zeros(!matches!(
                policy,
                Policy::Uniform | Policy::Proportional | Policy::ProRata
            )),
            won: zeros(!matches!(
                policy,
                Policy::Uniform | Policy::FairShare(..) | Policy::ProRata
            )),
            guarded: zeros(guarded),
            owed: zeros(terms.whole_units),
            ..Agents::default()
        };
        if guarded || policy == Policy::Proportional {
            agents.predictions = Column::from_slice(terms.predictions, 0.0);
        }
        let lightest = terms.weights.iter().copied().fold(1.0, f64::min);
        let (memory, scratch, present, packed) = Default::default();
        let mut state =
            State { policy, len, lightest, rounds: 0, agents, memory, scratch, present, packed };
        let promised = state.set_aside() / len as f64;
        let bases = state.agents.base.flat_mut().iter_mut();
        bases.zip(terms.predictions).for_each(|(base, prediction)| *base = promised * prediction);
        Engine { state, saved: Saved::default() }
    }

    pub fn agents(&self) -> usize {
        self.state.len
    }

    pub fn rounds(&self) -> u64 {
        self.state.rounds
    }

    pub fn whole_units(&self) -> bool {
        !self.state.agents.owed.is_empty()
    }

    /// Whether these rounds are answered with amounts, and not shares.
    pub fn gives_amounts(&self, rows: &Rows) -> bool {
        self.state.is_capped(rows) || self.whole_units()
    }

    pub fn utilities(&self, out: &mut [f64]) {
        self.state.utilities(out);
    }

    /// The amounts given, once accounts are kept.
    pub fn received(&self) -> Option<&[f64]> {
        self.state.received().map(|column| &column.flat()[..self.state.len])
    }

    /// Adds the sum of each agent's demands to `out`.
    pub fn asked(&self, out: &mut [f64]) {
        self.state.asked(out);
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
        let state = &mut self.state;
        if first == 0 {
            state.make_ready(&rows);
            if rows.pattern.is_some() && Packed::pays(&state.agents, state.len, rows.entries()) {
                state.present.gather(&state.agents, &[]);
                state.packed = Some(Packed::new(&mut state.agents, state.len));
            }
        }
        let screens = matches!(state.policy, Policy::SetAside(_));
        let long = rows.pattern.is_none() && rows.rounds - first >= FEW_ROUNDS;
        let worthwhile = screens && long && !state.is_capped(&rows);
        let size = if worthwhile { worker_count(threads, state.len) } else { 1 };
        let next = Workers::assemble(size, |workers| {
            state.scratch.workers = workers;
            let next = RoundLoop { state, rows, first, output, deadline }.play(backend);
            state.scratch.workers = None;
            next
        })?;
        if let Some(packed) = state.packed.take_if(|_| next == rows.rounds) {
            packed.unpack(&mut state.agents, state.len);
        }
        state.rounds += (next - first) as u64;
        Ok(next)
    }

    /// Plays all of `rows` or, after a fault, none. The saving costs O(entries) for sparse rows.
    pub fn run_or_undo(
        &mut self,
        backend: Backend,
        rows: Rows,
        output: Output,
    ) -> Result<(), Fault> {
        let (state, saved) = (&mut self.state, &mut self.saved);
        (saved.memory, saved.rounds, saved.touched) = (state.memory, state.rounds, None);
        saved.narrower = (!state.is_ready(&rows)).then(|| state.agents.clone());
        if rows.pattern.is_some() {
            let (mut members, touched) = (Vec::new(), saved.touched.insert(Vec::new()));
            for t in 0..rows.rounds {
                rows.span(t, &mut members)?;
                touched.extend(&members);
            }
            saved.agents.gather(&state.agents, touched);
        } else {
            saved.agents.copy_from(&state.agents);
        }
        let result = self.run(backend, (rows, 0), output, (Deadline::never(), 1));
        result.map(drop).inspect_err(|_| self.undo())
    }

    /// Takes back the last [`Self::run_or_undo`], if nothing has been played since.
    pub fn undo(&mut self) {
        let (state, saved) = (&mut self.state, std::mem::take(&mut self.saved));
        (state.memory, state.rounds) = (saved.memory, saved.rounds);
        // The padding of these may hold the faulty numbers.
        (state.scratch, state.present, state.packed) = Default::default();
        match (saved.narrower, saved.touched) {
            (Some(agents), _) => state.agents = agents,
            (None, Some(touched)) => saved.agents.scatter(&mut state.agents, &touched),
            (None, None) => state.agents.copy_from(&saved.agents),
        }
    }

    /// Makes every column stand on its own, so that agents can be changed: the utilities and the
    /// demands are spelled out, and all decay is applied.
    pub fn spell_out(&mut self) {
        let state = &mut self.state;
        state.open(state.agents.fair.is_empty(), state.agents.utility.is_empty());
        if let Policy::FairShare(_, decay) = state.policy
            && !state.agents.stamp.is_empty()
        {
            decay.catch_up(&mut state.agents, state.len, state.rounds, &mut Powers::default());
            (state.agents.stamp, state.present) = Default::default();
        }
        self.saved = Saved::default();
    }

    pub fn memory(&self) -> Vec<f64> {
        self.state.memory.to_numbers()
    }

    /// The columns in use that rounds change, by name. With the memory, they are the whole state.
    pub fn columns(&self) -> impl Iterator<Item = (&'static str, &[f64])> {
        self.state.agents.changing().map(|(name, column)| (name, &column.flat()[..self.state.len]))
    }

    /// Resumes a new engine from a stored state. Returns `None` if it cannot be one.
    pub fn restored(
        &self,
        rounds: u64,
        memory: &[f64],
        columns: &[(&str, &[f64])],
    ) -> Option<Self> {
        let mut engine = self.clone();
        (engine.state.rounds, engine.state.memory) = (rounds, Memory::from_numbers(memory)?);
        engine.state.agents.restore(self.state.len, columns).then_some(engine)
    }
}
