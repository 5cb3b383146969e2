//! A tree's state, in the form of a flat engine's: columns with a number for each member.

use super::Tree;
use crate::clock::Clock;
use crate::deadline::Deadline;
use crate::engine::Engine;
use crate::policy::Memory;
use crate::rows::{Indices, Numbers, Output, Pattern, Rows};
use crate::simd::Backend;
use crate::tree::shape::select;

impl Tree {
    pub fn utilities(&self, out: &mut [f64]) {
        let mut own = Vec::new();
        for (split, engine) in self.engines.iter().enumerate() {
            own.resize(engine.agents(), 0.0);
            engine.utilities(&mut own);
            self.shape.members(split).iter().zip(&own).for_each(|(&member, &x)| out[member] = x);
        }
    }

    /// The column of this name, if any split keeps it. The members of the others have `absent`.
    pub fn column(&self, name: &str, absent: f64) -> Option<Vec<f64>> {
        let mut all = None;
        for (split, engine) in self.engines.iter().enumerate() {
            let Some(own) = engine.column(name) else { continue };
            let all = all.get_or_insert_with(|| vec![absent; self.shape.seats.len()]);
            self.shape.members(split).iter().zip(own).for_each(|(&member, &x)| all[member] = x);
        }
        all
    }

    /// A split that has had no round keeps fewer columns, and has NaN in the others.
    pub fn columns(&self) -> Vec<(&'static str, Vec<f64>)> {
        let mut names = Vec::new();
        for (name, _) in self.engines.iter().flat_map(Engine::columns) {
            if !names.contains(&name) {
                names.push(name);
            }
        }
        names.into_iter().filter_map(|name| Some((name, self.column(name, f64::NAN)?))).collect()
    }

    /// Every split's, from the top's on.
    pub fn memory(&self) -> Vec<f64> {
        self.engines.iter().flat_map(Engine::memory).collect()
    }

    /// As [`Engine::restored`]. `memory` may also be the top's alone, if the columns have had all
    /// their decay. They can then come from a tree of another shape, or from a flat engine.
    pub fn restored(
        &self,
        rounds: u64,
        memory: &[f64],
        columns: &[(&str, &[f64])],
    ) -> Option<Self> {
        let size = self.top().memory().len();
        let (top, below) = memory.split_at_checked(size)?;
        let latest = Memory::from_numbers(top, rounds)?.0.clock.reading;
        let fresh =
            Memory { clock: Clock { reading: 0.0, latest }, ..Memory::default() }.to_numbers();
        let fit = [0, size * self.groups()].contains(&below.len())
            && columns.iter().all(|(_, all)| all.len() == self.shape.seats.len());
        let memories =
            [top].into_iter().chain(below.chunks(size)).chain(std::iter::repeat(&fresh[..]));
        let engines =
            self.engines.iter().zip(memories).enumerate().map(|(split, (engine, memory))| {
                let members = self.shape.members(split);
                let own: Vec<_> =
                    columns.iter().map(|&(name, all)| (name, select(all, members))).collect();
                let kept = own.iter().filter(|(_, numbers)| !numbers.iter().all(|x| x.is_nan()));
                let kept: Vec<_> = kept.map(|(name, numbers)| (*name, &numbers[..])).collect();
                engine.restored(rounds, memory, &kept)
            });
        Some(self.with_engines(fit.then(|| engines.collect::<Option<_>>())??))
    }

    /// As [`Engine::prepare_for_changes`].
    pub fn prepare_for_changes(&mut self, backend: Backend) {
        let (now, forgets) = (self.top().clock(), self.policy.forgets());
        for engine in self.engines[1..].iter_mut() {
            if forgets && engine.timekeeper().latest < now {
                // A round with no entries only moves the clock.
                let rows = Rows {
                    rounds: 1,
                    agents: engine.agents(),
                    demands: Some(Numbers::Double(&[])),
                    pattern: Some(Pattern {
                        starts: Indices::Wide(&[0, 0]),
                        agents: Indices::Wide(&[]),
                    }),
                    times: Some(&[now]),
                    ..Rows::default()
                };
                let output = Output { prices: &mut [0.0], ..Output::default() };
                engine
                    .borrowing(&mut self.work.shared, |engine| {
                        engine.run(backend, (rows, 0), output, (Deadline::never(), 1))
                    })
                    .expect("an empty round has no fault");
            }
        }
        self.engines.iter_mut().for_each(Engine::prepare_for_changes);
    }
}
