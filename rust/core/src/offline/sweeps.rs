//! Block coordinate ascent on the Eisenberg-Gale program: take one round's shares back and
//! water-fill it again, in a random order that is the same on every run.

use super::Pairs;
use crate::agents::Column;
use crate::agents::weights_of;
use crate::deadline::Deadline;
use crate::fault::Fault;
use crate::fill::Filler;
use crate::first_read::Plain;
use crate::rows::{Numbers, Rows};
use crate::simd::{Backend, Kernel, Simd, prefetch};

/// A round's level seldom rises by more than this between sweeps.
const DRIFT: f64 = 1.02;

#[derive(Clone, Copy)]
struct Holding {
    agent: u32,
    share: f64,
    value: f64,
}

#[derive(Clone, Copy, Default)]
struct Slot {
    /// Where the round's holdings start, and how many there are.
    start: usize,
    len: usize,
    level: f64,
}

pub struct Sweeps {
    agents: usize,
    weights: Option<Column>,
    lightest: f64,
    /// Each agent's utility over its weight.
    base: Column,
    slots: Vec<Slot>,
    /// The holdings of the last whole sweep, and those of the one under way.
    old: Vec<Holding>,
    new: Vec<Holding>,
    order: Vec<usize>,
    done: usize,
    rng: fastrand::Rng,
    filler: Filler,
}

impl Sweeps {
    /// The first sweep starts from `base`, a rough utility over weight that keeps it from being
    /// myopic. Later sweeps count real utility alone.
    pub fn new(rounds: usize, base: &[f64], weights: Option<&[f64]>) -> Self {
        Sweeps {
            agents: base.len(),
            weights: weights.map(|weights| Column::from_slice(weights, 1.0)),
            lightest: weights.unwrap_or_default().iter().copied().fold(1.0, f64::min),
            base: Column::from_slice(base, 0.0),
            slots: vec![Slot::default(); rounds],
            old: Vec::new(),
            new: Vec::new(),
            order: (0..rounds).collect(),
            done: 0,
            rng: fastrand::Rng::with_seed(0),
            filler: Filler::default(),
        }
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.slots.len(), self.agents)
    }

    /// Works on the current sweep until the deadline, and says whether it is finished.
    pub fn advance(
        &mut self,
        backend: Backend,
        rows: Rows,
        deadline: Deadline,
    ) -> Result<bool, Fault> {
        if self.done == 0 {
            self.rng.shuffle(&mut self.order);
        }
        backend.run(Advance { sweeps: self, rows, deadline })?;
        if self.done < self.order.len() {
            return Ok(false);
        }
        self.done = 0;
        std::mem::swap(&mut self.old, &mut self.new);
        self.new.clear();
        // Taking shares back subtracts, so the utilities are added up afresh.
        let base = self.base.flat_mut();
        base.fill(0.0);
        self.old.iter().for_each(|held| base[held.agent as usize] += held.share * held.value);
        base.iter_mut()
            .zip(self.weights.iter().flat_map(Column::flat))
            .for_each(|(base, weight)| *base /= weight);
        Ok(true)
    }

    /// Each agent's utility over its weight, between sweeps.
    pub fn costs(&self) -> &[f64] {
        &self.base.flat()[..self.agents]
    }

    /// The positive shares and their values, between sweeps.
    pub fn shares(&self) -> Option<(Pairs, Vec<f64>)> {
        (self.done == 0).then(|| {
            let (mut pairs, mut values) = (Pairs::default(), Vec::with_capacity(self.old.len()));
            for (t, slot) in self.slots.iter().enumerate() {
                for held in &self.old[slot.start..][..slot.len] {
                    pairs.push(t, held.agent as usize, held.share);
                    values.push(held.value);
                }
            }
            (pairs, values)
        })
    }
}

struct Advance<'a> {
    sweeps: &'a mut Sweeps,
    rows: Rows<'a>,
    deadline: Deadline,
}

impl Kernel for Advance<'_> {
    type Output = Result<(), Fault>;

    #[inline(always)]
    fn run<S: Simd>(mut self, simd: S) -> Self::Output {
        let Sweeps { weights, lightest, base, slots, old, new, order, done, filler, .. } =
            self.sweeps;
        let (rows, sparse) = (self.rows, self.rows.pattern.is_some());
        let (mut members, mut some_base, mut some_weights): (Vec<usize>, Column, Option<Column>) =
            Default::default();
        let mut widened = Column::default();
        while let Some(&t) = order.get(*done) {
            *done += 1;
            if let Some(&next) = order.get(*done).filter(|_| !sparse)
                && let Some(Numbers::Double(all)) = rows.values
            {
                let start = all.as_ptr().wrapping_add(next * rows.agents);
                (0..rows.agents.min(128)).step_by(8).for_each(|i| prefetch(start.wrapping_add(i)));
            }
            let row = rows.row(simd, t, &mut members, &mut widened)?;
            let (slot, all) =
                (&mut slots[t], weights_of(weights, *lightest, rows.agents.div_ceil(8)));
            for held in &old[slot.start..][..slot.len] {
                let i = held.agent as usize;
                let base = &mut base.flat_mut()[i];
                *base = (*base - held.share * held.value / all.get(i)).max(0.0);
            }
            if sparse {
                some_base.gather(base.flat(), &members);
                if let Some(weights) = weights {
                    some_weights.get_or_insert_default().gather(weights.flat(), &members);
                }
            }
            let (bases, masses) =
                if sparse { (&some_base, &some_weights) } else { (&*base, &*weights) };
            let (bases, masses) =
                (bases.blocks(row.blocks()), weights_of(masses, *lightest, row.blocks()));
            let survey = filler.survey(simd, row, bases, Some(slot.level * DRIFT), &mut Plain);
            let split = filler.settle(simd, row, bases, masses, 1.0, survey);

            *slot = Slot { start: new.len(), len: 0, level: 0.0 };
            if let Some(split) = split {
                filler.visit(row, masses, split, |place, value, depth, share| {
                    if share > 0.0 {
                        let i = rows.agent(&members, place);
                        base.flat_mut()[i] += depth * value;
                        new.push(Holding { agent: i as u32, share, value });
                    }
                });
                slot.len = new.len() - slot.start;
                slot.level = if split.crowded { 0.0 } else { split.height };
            }
            if self.deadline.passed(row.len()) {
                break;
            }
        }
        Ok(())
    }
}
