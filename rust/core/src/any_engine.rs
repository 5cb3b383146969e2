//! One interface to a flat engine and to a tree of them.

use std::borrow::Cow;

use crate::deadline::Deadline;
use crate::engine::Engine;
use crate::fault::Fault;
use crate::rows::{Output, Rows};
use crate::simd::Backend;
use crate::tree::{ByGroup, Tree};

/// Its methods are those of [`Engine`]. Columns have a number for each agent, and then each group.
#[derive(Clone)]
pub enum AnyEngine {
    Flat(Box<Engine>),
    Tree(Box<Tree>),
}

impl AnyEngine {
    /// The engine that plays every round, and so knows the count, the time and the rounding.
    pub fn top(&self) -> &Engine {
        match self {
            Self::Flat(engine) => engine,
            Self::Tree(tree) => tree.top(),
        }
    }

    pub fn agents(&self) -> usize {
        match self {
            Self::Flat(engine) => engine.agents(),
            Self::Tree(tree) => tree.agents(),
        }
    }

    pub fn groups(&self) -> usize {
        match self {
            Self::Flat(_) => 0,
            Self::Tree(tree) => tree.groups(),
        }
    }

    /// Whether it can play these rows: groups need demands.
    pub fn takes(&self, rows: &Rows) -> bool {
        rows.agents == self.agents() && (matches!(self, Self::Flat(_)) || rows.demands.is_some())
    }

    pub fn run<'a>(
        &mut self,
        backend: Backend,
        rows: (Rows, usize),
        (output, by_group): (Output<'a>, ByGroup<'a>),
        (deadline, threads): (Deadline, usize),
    ) -> Result<usize, Fault> {
        match self {
            Self::Flat(engine) => engine.run(backend, rows, output, (deadline, threads)),
            Self::Tree(tree) => tree.run(backend, rows, (output, by_group), deadline),
        }
    }

    #[inline]
    pub fn run_or_undo<'a>(
        &mut self,
        backend: Backend,
        rows: Rows,
        (output, by_group): (Output<'a>, ByGroup<'a>),
    ) -> Result<(), Fault> {
        match self {
            Self::Flat(engine) => engine.run_or_undo(backend, rows, output),
            Self::Tree(tree) => tree.run_or_undo(backend, rows, (output, by_group)),
        }
    }

    pub fn undo(&mut self) {
        match self {
            Self::Flat(engine) => engine.undo(),
            Self::Tree(tree) => tree.undo(),
        }
    }

    pub fn prepare_for_changes(&mut self, backend: Backend) {
        match self {
            Self::Flat(engine) => engine.prepare_for_changes(),
            Self::Tree(tree) => tree.prepare_for_changes(backend),
        }
    }

    pub fn utilities(&self, out: &mut [f64]) {
        match self {
            Self::Flat(engine) => engine.utilities(out),
            Self::Tree(tree) => tree.utilities(out),
        }
    }

    pub fn column(&self, name: &str) -> Option<Cow<'_, [f64]>> {
        match self {
            Self::Flat(engine) => engine.column(name).map(Cow::from),
            Self::Tree(tree) => tree.column(name, 0.0).map(Cow::from),
        }
    }

    pub fn columns(&self) -> Vec<(&'static str, Cow<'_, [f64]>)> {
        match self {
            Self::Flat(engine) => engine.columns().map(|(name, all)| (name, all.into())).collect(),
            Self::Tree(tree) => {
                tree.columns().into_iter().map(|(name, all)| (name, all.into())).collect()
            }
        }
    }

    pub fn memory(&self) -> Vec<f64> {
        match self {
            Self::Flat(engine) => engine.memory(),
            Self::Tree(tree) => tree.memory(),
        }
    }

    pub fn restored(
        &self,
        rounds: u64,
        memory: &[f64],
        columns: &[(&str, &[f64])],
    ) -> Option<Self> {
        Some(match self {
            Self::Flat(engine) => Self::Flat(engine.restored(rounds, memory, columns)?.into()),
            Self::Tree(tree) => Self::Tree(tree.restored(rounds, memory, columns)?.into()),
        })
    }
}
