//! Groups: one flat [`Engine`] for the top, and one for each group.
//!
//! Demands are added up towards the top. Each engine then shares out, among its own members, what
//! the one above it gave to its group. No memory depends on a split below it, so an engine plays a
//! whole run of rounds at once.

mod dense;
mod pass;
mod shape;
mod sparse;
mod stored;

use std::ops::Range;
use std::sync::Arc;

use crate::capped;
use crate::deadline::Deadline;
use crate::engine::{Engine, Terms};
use crate::fault::Fault;
use crate::journal::Journal;
use crate::policy::Policy;
use crate::rows::{Output, Rows};
use crate::simd::Backend;
use pass::{Answers, Pass};
use shape::{Shape, select};

pub use pass::ByGroup;

/// The entries of a run of rounds. The splits' copies of them stay in the second cache.
const RUN: usize = 1 << 15;
/// Fewer rounds do not repay bringing each engine into cache.
const FEWEST_ROUNDS: usize = 4;

pub struct Tree {
    policy: Policy,
    shape: Arc<Shape>,
    /// One a split.
    engines: Vec<Engine>,
    work: Workspace,
}

#[derive(Default)]
struct Workspace {
    dense: dense::Tables,
    sparse: sparse::Batches,
    answers: Answers,
    readings: Vec<f64>,
    shared: Option<Box<capped::Workspace>>,
    /// The splits that played in the last [`Tree::run_or_undo`].
    played: Vec<usize>,
    journal: Journal,
}

impl Clone for Tree {
    fn clone(&self) -> Self {
        self.with_engines(self.engines.clone())
    }
}

impl Tree {
    /// `terms` are those of the members, with weights of mean 1 among siblings. `parents` has each
    /// member's group, or -1 for the top. Returns `None` unless they form a tree with no empty group.
    pub fn new(policy: Policy, terms: Terms, agents: usize, parents: &[i64]) -> Option<Self> {
        let shape = Arc::new(Shape::new(agents, parents, terms.limits)?);
        let engine = |split| {
            // A term that none of the siblings has would only slow them down.
            let own = |all: Option<&[f64]>, usual: f64| {
                let numbers = select(all?, shape.members(split));
                numbers.iter().any(|&number| number != usual).then_some(numbers)
            };
            let (weights, quotas) = (own(terms.weights, 1.0), own(terms.quotas, 0.0));
            let limits = own(terms.limits, f64::INFINITY);
            let own_terms = Terms {
                predictions: &select(terms.predictions, shape.members(split)),
                weights: weights.as_deref(),
                quotas: quotas.as_deref(),
                limits: limits.as_deref(),
                ..terms
            };
            Engine::new(policy, own_terms)
        };
        let engines = (0..shape.splits.len()).map(engine).collect();
        Some(Tree { policy, shape, engines, work: Workspace::default() })
    }

    fn with_engines(&self, engines: Vec<Engine>) -> Self {
        Tree { shape: Arc::clone(&self.shape), engines, work: Workspace::default(), ..*self }
    }

    pub fn agents(&self) -> usize {
        self.shape.agents
    }

    pub fn groups(&self) -> usize {
        self.shape.groups()
    }

    /// The engine of the top split, which plays every round.
    pub fn top(&self) -> &Engine {
        &self.engines[0]
    }

    /// As [`Engine::run`]. The rows must have demands.
    pub fn run<'a>(
        &mut self,
        backend: Backend,
        (rows, mut first): (Rows, usize),
        (mut output, mut by_group): (Output<'a>, ByGroup<'a>),
        mut deadline: Deadline,
    ) -> Result<usize, Fault> {
        let width = rows.entries() / rows.rounds.max(1) + 1;
        while first < rows.rounds {
            let run = first..rows.rounds.min(first + (RUN / width).max(FEWEST_ROUNDS));
            first = run.end;
            self.play(backend, (rows, run.clone()), (&mut output, &mut by_group), false)?;
            if deadline.passed(run.len() * width) {
                break;
            }
        }
        Ok(first)
    }

    /// As [`Engine::run_or_undo`].
    pub fn run_or_undo<'a>(
        &mut self,
        backend: Backend,
        rows: Rows,
        (mut output, mut by_group): (Output<'a>, ByGroup<'a>),
    ) -> Result<(), Fault> {
        self.work.played.clear();
        self.work.journal.clear();
        self.play(backend, (rows, 0..rows.rounds), (&mut output, &mut by_group), true)
            .inspect_err(|_| self.undo())
    }

    pub fn undo(&mut self) {
        let Workspace { played, mut journal, .. } = std::mem::take(&mut self.work);
        played.into_iter().rev().for_each(|split| self.engines[split].roll_back(&mut journal));
    }

    fn play<'a>(
        &mut self,
        backend: Backend,
        (rows, run): (Rows, Range<usize>),
        (output, by_group): (&mut Output<'a>, &mut ByGroup<'a>),
        undoable: bool,
    ) -> Result<(), Fault> {
        let (forgets, before, mut clock) =
            (self.policy.forgets(), self.top().rounds(), self.top().timekeeper());
        let Workspace { dense, sparse, answers, readings, shared, played, journal } =
            &mut self.work;
        readings.clear();
        for t in run.clone().filter(|_| forgets) {
            clock.tick(rows.times.map(|times| times[t]));
            readings.push(clock.reading);
        }
        let mut pass = Pass {
            backend,
            shape: &self.shape,
            engines: &mut self.engines,
            rows,
            output,
            by_group,
            first: run.start,
            before,
            readings: forgets.then_some(readings),
            shared,
            wastes: self.policy == Policy::Uniform || rows.given.is_some(),
            undo: undoable.then_some((played, journal)),
            answers,
        };
        match rows.pattern {
            Some(_) => sparse.play(&mut pass, run.clone()),
            None => dense.play(&mut pass, run.clone()),
        }
        .map_err(|fault| pass.bad_entry(run).unwrap_or(fault))
    }
}
