//! One trip down the tree for a run of rounds: what dense and sparse rounds have in common.

use std::ops::Range;

use super::shape::Shape;
use crate::capped::Workspace;
use crate::deadline::Deadline;
use crate::engine::Engine;
use crate::fault::{Cause, Fault};
use crate::journal::Journal;
use crate::rows::{Numbers, Output, Pattern, Rows};
use crate::simd::Backend;

/// Tables with a row for each round and a column for each group.
#[derive(Default)]
pub struct ByGroup<'a> {
    /// With [`Rows::given`]: the groups' amounts before rounding. Otherwise their members' sums serve.
    pub given: Option<&'a [f64]>,
    /// Receives the demand, the amount, and the amount before rounding. A sparse round writes only
    /// the groups that have entries.
    pub played: Option<&'a mut [[f64; 3]]>,
}

/// The rounds of one split.
pub struct Request<'a> {
    pub split: usize,
    pub demands: &'a [f64],
    pub values: Option<&'a [f64]>,
    pub given: Option<&'a [f64]>,
    pub pattern: Option<Pattern<'a>>,
    pub supply: &'a [f64],
    /// Whether splits below wait for its amounts.
    pub has_groups: bool,
}

/// What the last split answered. It carries nothing from one split to the next.
#[derive(Default)]
pub struct Answers {
    amounts: Vec<f64>,
    planned: Vec<f64>,
    prices: Vec<f64>,
    unused: Vec<f64>,
    times: Vec<f64>,
    numbers: Vec<u64>,
}

pub struct Pass<'a, 'b> {
    pub backend: Backend,
    pub shape: &'a Shape,
    pub engines: &'a mut [Engine],
    pub rows: Rows<'a>,
    pub output: &'a mut Output<'b>,
    pub by_group: &'a mut ByGroup<'b>,
    /// The first row of the run, and how many rounds came before it.
    pub first: usize,
    pub before: u64,
    /// If memories decay: the top's clock in each round of the run. It is the time for all below,
    /// who miss the sparse rounds in which their members have no entry.
    pub readings: Option<&'a [f64]>,
    pub shared: &'a mut Option<Box<Workspace>>,
    /// Whether a group can be given more than it hands on.
    pub wastes: bool,
    /// If the run must be undoable, this receives the splits that have played, and their states.
    pub undo: Option<(&'a mut Vec<usize>, &'a mut Journal)>,
    pub answers: &'a mut Answers,
}

impl Pass<'_, '_> {
    pub fn play(
        &mut self,
        request: Request,
        rounds: impl Iterator<Item = usize> + Clone,
    ) -> Result<(), Fault> {
        let Request { split, demands, supply, .. } = request;
        let Answers { amounts, planned, prices, unused, times, numbers } = &mut *self.answers;
        let (engine, top) = (&mut self.engines[split], split == 0);
        let (first, count) = (self.first, supply.len());
        let times = match self.readings {
            _ if top => self.rows.times.map(|times| &times[first..][..count]),
            Some(readings) => Some(refilled(times, rounds.clone().map(|t| readings[t - first]))),
            None => None,
        };
        let numbered = rounds.clone().map(|t| self.before + (t - first) as u64);
        let rows = Rows {
            rounds: count,
            agents: engine.agents(),
            values: request.values.map(Numbers::Double),
            demands: Some(Numbers::Double(demands)),
            given: request.given,
            pattern: request.pattern,
            supply: Some(supply),
            times,
            numbers: engine.whole_units().then(|| refilled(numbers, numbered)),
        };
        let shown = self.output.planned.is_some() || self.by_group.played.is_some();
        let kept = request.has_groups || self.output.answers.is_some();
        unused.clear();
        let output = Output {
            answers: kept.then(|| room(amounts, demands.len())),
            planned: (shown && engine.whole_units()).then(|| room(planned, demands.len())),
            prices: room(prices, rows.rounds),
            unused: (top || self.wastes).then(|| room(unused, rows.rounds)),
        };
        if let Some((played, journal)) = &mut self.undo {
            engine.save(&rows, journal)?;
            played.push(split);
        }
        let pace = (Deadline::never(), 1);
        let result =
            engine.borrowing(self.shared, |it| it.run(self.backend, (rows, 0), output, pace));
        result.map_err(|fault| Fault {
            cause: Cause::Overflow,
            round: rounds.clone().nth(fault.round).unwrap_or(first),
            agent: self.shape.agent_of(self.shape.members(split)[fault.agent]),
        })?;
        if top {
            self.output.prices[first..][..rows.rounds].copy_from_slice(&prices[..rows.rounds]);
        }
        if let Some(all) = self.output.unused.as_mut().filter(|_| !unused.is_empty()) {
            for (t, &left) in rounds.zip(&*unused).filter(|&(_, &left)| left > 0.0) {
                all[t] += left;
            }
        }
        Ok(())
    }

    /// Asks for the engines of the next two `splits`. In a short run, waiting for a small engine's
    /// memory takes longer than playing it. Its columns can be found only once it has arrived itself.
    #[inline]
    pub fn prefetch(&self, mut splits: impl Iterator<Item = usize>) {
        splits.next().inspect(|&split| self.engines[split].prefetch_columns());
        splits.next().inspect(|&split| self.engines[split].prefetch_state());
    }

    /// Each table of the output, beside the last split's part of it.
    #[inline]
    pub fn tables(&mut self) -> impl Iterator<Item = (&mut [f64], &[f64])> {
        let answers = self.output.answers.as_deref_mut().zip(Some(&self.answers.amounts[..]));
        let planned = self.output.planned.as_deref_mut().zip(Some(&self.answers.planned[..]));
        answers.into_iter().chain(planned)
    }

    /// What the group of `split` was really given in round `t`, if the caller has said.
    #[inline]
    pub fn given_to(&self, t: usize, split: usize) -> Option<f64> {
        self.by_group.given.map(|given| given[t * self.shape.groups() + split - 1])
    }

    /// The supply of `split` in round `t`, which is the last answer's entry `at`.
    #[inline]
    pub fn supply_for(&mut self, t: usize, split: usize, at: usize, demand: f64) -> f64 {
        let amount = self.answers.amounts[at];
        if let Some(played) = &mut self.by_group.played {
            let planned = self.answers.planned.get(at).copied().unwrap_or(amount);
            played[t * self.shape.groups() + split - 1] = [demand, amount, planned];
        }
        amount
    }

    /// The first bad number in `rounds`. It also spoils the demands of the groups above it, so the
    /// split that first refuses need not be the one that holds it.
    pub fn bad_entry(&self, mut rounds: Range<usize>) -> Option<Fault> {
        let (rows, mut members) = (self.rows, Vec::new());
        let whole = self.engines[0].whole_units();
        rounds.find_map(|round| {
            let entries = rows.span(round, &mut members).ok()?;
            entries.enumerate().find_map(|(place, entry)| {
                let [value, demand] = [rows.values, rows.demands].map(|all| Some(all?.get(entry)));
                Some(rows.fault(round, &members, (place, Cause::of(value, demand, whole)?)))
            })
        })
    }
}

#[inline]
fn refilled<T>(buffer: &mut Vec<T>, items: impl Iterator<Item = T>) -> &[T] {
    buffer.clear();
    buffer.extend(items);
    buffer
}

/// The first `len` numbers of a buffer, which grows by zeros to hold them.
#[inline]
fn room(buffer: &mut Vec<f64>, len: usize) -> &mut [f64] {
    if buffer.len() < len {
        buffer.resize(len, 0.0);
    }
    &mut buffer[..len]
}
