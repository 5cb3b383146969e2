//! An online allocator's state: making it, reading it, storing it and rolling it back.

use crate::agents::Agents;
use crate::agents::Column;
use crate::agents::Packed;
use crate::deadline::Deadline;
use crate::fault::Fault;
use crate::fill::Guess;
use crate::fill::worker_count;
use crate::policy::{Memory, Policy, Record, SHADOW, Scratch};
use crate::round_loop::{Output, RoundLoop};
use crate::rows::{Element, Rows};
use crate::simd::Backend;
use crate::workers::Workers;

/// The numbers of [`Memory`], which come first in a stored state.
const MEMORY_LEN: usize = 10;
/// Fewer rounds do not repay starting threads.
const FEW_ROUNDS: usize = 16;

pub struct Engine {
    pub(crate) policy: Policy,
    pub(crate) len: usize,
    pub(crate) lightest: f64,
    pub(crate) rounds: u64,
    pub(crate) agents: Agents,
    pub(crate) memory: Memory,
    pub(crate) scratch: Scratch,
    /// The agents of the current sparse round.
    pub(crate) present: Agents,
    /// While a long sparse run is under way, this replaces `agents`.
    pub(crate) packed: Option<Packed>,
    saved: Agents,
}

impl Clone for Engine {
    fn clone(&self) -> Self {
        let (scratch, present, saved) = Default::default();
        Engine { agents: self.agents.clone(), scratch, present, saved, packed: None, ..*self }
    }
}

impl Engine {
    /// There is at least one prediction, and each is finite and non-negative. There are as many
    /// weights, positive and with mean 1; `None` means equal ones.
    pub fn new(policy: Policy, predictions: &[f64], weights: Option<&[f64]>) -> Self {
        let len = predictions.len();
        let zeros = |used: bool| Column::filled(if used { len } else { 0 }, 0.0);
        let guarded = matches!(policy, Policy::Guarded(_));
        let mut agents = Agents {
            weights: Column::from_slice(weights.unwrap_or_default(), 1.0),
            predictions: Column::default(),
            totals: zeros(true),
            base: zeros(!matches!(policy, Policy::Uniform | Policy::Proportional)),
            won: zeros(policy != Policy::Uniform),
            guarded: zeros(guarded),
        };
        if guarded || policy == Policy::Proportional {
            agents.predictions = Column::from_slice(predictions, 0.0);
        }
        let promised = set_aside(policy) / len as f64;
        agents.base.flat_mut().iter_mut().zip(predictions).for_each(|(b, p)| *b = promised * p);
        let lightest = weights.unwrap_or_default().iter().copied().fold(1.0, f64::min);
        let (memory, scratch, present, packed, saved) = Default::default();
        Engine { policy, len, lightest, rounds: 0, agents, memory, scratch, present, packed, saved }
    }

    pub fn agents(&self) -> usize {
        self.len
    }

    pub fn rounds(&self) -> u64 {
        self.rounds
    }

    pub fn totals(&self) -> &[f64] {
        &self.agents.totals.flat()[..self.len]
    }

    pub fn utilities(&self, out: &mut [f64]) {
        if let Policy::Guarded(_) = self.policy {
            return out.copy_from_slice(&self.agents.guarded.flat()[..self.len]);
        }
        let each = set_aside(self.policy) / self.len as f64;
        let (weights, won) = (self.agents.weights.flat(), self.agents.won.flat());
        for (i, (utility, total)) in out.iter_mut().zip(self.totals()).enumerate() {
            *utility = each * weights.get(i).unwrap_or(&1.0) * total + won.get(i).unwrap_or(&0.0);
        }
    }

    /// Plays from round `first` of `rows` to their end or the deadline, and returns the next round
    /// to play. The state is whole only once the end is reached, so run this on a clone.
    pub fn run<E: Element>(
        &mut self,
        backend: Backend,
        (rows, first): (Rows<E>, usize),
        output: Output,
        (deadline, threads): (Deadline, usize),
    ) -> Result<usize, Fault> {
        let long = rows.pattern.is_some() && Packed::pays(self.len, rows.values.len());
        if long && first == 0 {
            self.present.gather(&self.agents, &[]);
            self.packed = Some(Packed::new(&mut self.agents, self.len));
        }
        let screens = matches!(self.policy, Policy::SetAside(_) | Policy::Guarded(_));
        let worthwhile = screens && rows.pattern.is_none() && rows.rounds - first >= FEW_ROUNDS;
        let size = if worthwhile { worker_count(threads, self.len) } else { 1 };
        let next = Workers::assemble(size, |workers| {
            self.scratch.workers = workers;
            let next = RoundLoop { engine: self, rows, first, output, deadline }.play(backend);
            self.scratch.workers = None;
            next
        })?;
        if let Some(packed) = self.packed.take_if(|_| next == rows.rounds) {
            packed.unpack(&mut self.agents, self.len);
        }
        self.rounds += (next - first) as u64;
        Ok(next)
    }

    /// Plays all of `rows` or, after a fault, none. The saving costs O(entries) for sparse rows.
    pub fn run_or_undo<E: Element>(
        &mut self,
        backend: Backend,
        rows: Rows<E>,
        output: Output,
    ) -> Result<(), Fault> {
        let mut touched = Vec::new();
        if rows.pattern.is_some() {
            let mut members = Vec::new();
            for t in 0..rows.rounds {
                rows.row(t, &mut members)?;
                touched.extend(&members);
            }
            self.saved.gather(&self.agents, &touched);
        } else {
            self.saved.copy_from(&self.agents);
        }
        let memory = self.memory;
        let result = self.run(backend, (rows, 0), output, (Deadline::never(), 1));
        if result.is_err() {
            self.memory = memory;
            // The padding of these may hold the faulty numbers.
            (self.scratch, self.present, self.packed) = Default::default();
            match rows.pattern {
                Some(_) => self.saved.scatter(&mut self.agents, &touched),
                None => self.agents.copy_from(&self.saved),
            }
        }
        result.map(drop)
    }

    /// Everything that rounds change: the policy's memory, then one column after another.
    pub fn state(&self) -> Vec<f64> {
        let Memory { guess, own_guess, record } = self.memory;
        let mut state = [guess.to_numbers(), own_guess.to_numbers()].concat();
        state.extend([record.offered, record.received, record.overrun, record.seen]);
        self.agents.changing().for_each(|column| state.extend(&column.flat()[..self.len]));
        state
    }

    /// Resumes from a [`Self::state`]. Returns `false`, and changes nothing, if it cannot be one.
    #[must_use]
    pub fn restore(&mut self, rounds: u64, state: &[f64]) -> bool {
        let Some((memory, columns)) = state.split_first_chunk::<MEMORY_LEN>() else {
            return false;
        };
        if columns.len() != self.agents.changing().count() * self.len
            || !state.iter().all(|&x| x >= 0.0)
        {
            return false;
        }
        let [a, b, c, d, e, f, offered, received, overrun, seen] = *memory;
        self.rounds = rounds;
        self.memory = Memory {
            guess: Guess::from_numbers([a, b, c]),
            own_guess: Guess::from_numbers([d, e, f]),
            record: Record { offered, received, overrun, seen },
        };
        for (column, numbers) in self.agents.changing_mut().zip(columns.chunks(self.len)) {
            column.flat_mut()[..numbers.len()].copy_from_slice(numbers);
        }
        true
    }
}

/// The part of each item that goes by weight alone; for Guarded Greedy, in its shadow.
fn set_aside(policy: Policy) -> f64 {
    match policy {
        Policy::SetAside(fraction) => fraction,
        Policy::Guarded(_) => SHADOW,
        Policy::Uniform => 1.0,
        Policy::Proportional | Policy::Pace => 0.0,
    }
}
