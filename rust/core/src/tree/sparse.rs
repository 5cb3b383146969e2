//! Sparse rounds: a split hears only of the rounds in which someone below it has an entry.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::pass::{Pass, Request};
use super::shape::{Seat, Shape, group_demand, total};
use crate::fault::Fault;
use crate::rows::{Indices, Pattern};

/// What one split is asked in a run of rounds, compressed by rows.
#[derive(Default)]
struct Batch {
    split: usize,
    rounds: Vec<usize>,
    starts: Vec<i64>,
    supply: Vec<f64>,
    slots: Vec<i64>,
    demands: Vec<f64>,
    values: Vec<f64>,
    given: Vec<f64>,
    origins: Vec<Origin>,
}

/// Where an entry came from, which is where its amount goes.
#[derive(Clone, Copy)]
enum Origin {
    Agent { entry: usize },
    Group { batch: usize, row: usize },
}

/// The batches are reused from run to run, so their number follows the entries and not the tree.
#[derive(Default)]
pub struct Batches {
    batches: Vec<Batch>,
    used: usize,
    /// For each split, the batch that it had last.
    batch_of: Vec<usize>,
    /// The splits with an unfinished row. The deepest come out first, and siblings in their order.
    open: BinaryHeap<(usize, Reverse<usize>)>,
    agents: Vec<usize>,
    order: Vec<usize>,
    limits: Vec<f64>,
    caps: Vec<f64>,
}

impl Batches {
    pub fn play(&mut self, pass: &mut Pass, rounds: Range<usize>) -> Result<(), Fault> {
        self.used = 0;
        self.open.clear();
        self.batch_of.resize(pass.shape.splits.len(), 0);
        for t in rounds {
            self.ask(pass, t)?;
        }
        let mut order = std::mem::take(&mut self.order);
        order.clear();
        order.extend(0..self.used);
        order.sort_unstable_by_key(|&batch| {
            let split = self.batches[batch].split;
            (pass.shape.splits[split].depth, split)
        });
        let result = order.iter().try_for_each(|&batch| self.share(pass, batch));
        self.order = order;
        result
    }

    /// The batch of `split`, with a row for round `t`.
    fn opened(&mut self, shape: &Shape, split: usize, t: usize) -> &mut Batch {
        if self.batches[..self.used].get(self.batch_of[split]).is_none_or(|it| it.split != split) {
            if self.used == self.batches.len() {
                self.batches.push(Batch::default());
            }
            self.batches[self.used].reset(split);
            (self.batch_of[split], self.used) = (self.used, self.used + 1);
        }
        let batch = &mut self.batches[self.batch_of[split]];
        if batch.rounds.last() != Some(&t) {
            batch.rounds.push(t);
            batch.supply.push(0.0);
            self.open.push((shape.splits[split].depth, Reverse(split)));
        }
        batch
    }

    /// Enters round `t`'s entries, and then each group above them among its siblings.
    fn ask(&mut self, pass: &Pass, t: usize) -> Result<(), Fault> {
        let (shape, rows) = (pass.shape, pass.rows);
        let demands = rows.demands.expect("a tree has demands");
        *self.opened(shape, 0, t).supply.last_mut().expect("the row is open") = rows.supply(t);
        for (k, entry) in rows.span(t, &mut self.agents)?.enumerate() {
            let Seat { split, slot } = shape.seats[self.agents[k]];
            let batch = self.opened(shape, split, t);
            batch.push(slot, demands.get(entry), Origin::Agent { entry });
            batch.values.extend(rows.values.map(|values| values.get(entry)));
            batch.given.extend(rows.given.map(|given| given[entry]));
        }
        while let Some((_, Reverse(split))) = self.open.pop() {
            let batch = self.batch_of[split];
            let own = &mut self.batches[batch];
            let row = own.rounds.len() - 1;
            let start = own.starts[row] as usize;
            own.starts.push(own.slots.len() as i64);
            let Some(seat) = shape.seat_above(split) else { continue };
            let limits = shape.limits(split);
            self.limits.clear();
            self.limits.extend(own.slots[start..].iter().filter_map(|&it| limits.get(it as usize)));
            let values = own.values.get(start..).unwrap_or_default();
            let demand = group_demand(&own.demands[start..], values, &self.limits, &mut self.caps);
            let given = rows
                .given
                .map(|_| pass.given_to(t, split).unwrap_or_else(|| total(&own.given[start..])));
            let above = self.opened(shape, seat.split, t);
            above.push(seat.slot, demand, Origin::Group { batch, row });
            above.values.extend(rows.values.map(|_| 1.0));
            above.given.extend(given);
        }
        Ok(())
    }

    /// Plays a batch, and hands its amounts to its agents and to the batches below.
    fn share(&mut self, pass: &mut Pass, batch: usize) -> Result<(), Fault> {
        let own = &self.batches[batch];
        let pattern =
            Pattern { starts: Indices::Wide(&own.starts), agents: Indices::Wide(&own.slots) };
        let request = Request {
            split: own.split,
            demands: &own.demands,
            values: pass.rows.values.map(|_| &own.values[..]),
            given: pass.rows.given.map(|_| &own.given[..]),
            pattern: Some(pattern),
            supply: &own.supply,
            has_groups: true,
        };
        pass.play(request, own.rounds.iter().copied())?;
        for at in 0..own.origins.len() {
            let own = &self.batches[batch];
            match (own.origins[at], own.demands[at]) {
                (Origin::Agent { entry }, _) => {
                    pass.tables().for_each(|(table, own)| table[entry] = own[at]);
                }
                (Origin::Group { batch, row }, demand) => {
                    let below = &mut self.batches[batch];
                    below.supply[row] = pass.supply_for(below.rounds[row], below.split, at, demand);
                }
            }
        }
        Ok(())
    }
}

impl Batch {
    fn reset(&mut self, split: usize) {
        self.split = split;
        self.rounds.clear();
        self.origins.clear();
        self.slots.clear();
        self.starts.clear();
        self.starts.push(0);
        for numbers in [&mut self.supply, &mut self.demands, &mut self.values, &mut self.given] {
            numbers.clear();
        }
    }

    fn push(&mut self, slot: usize, demand: f64, origin: Origin) {
        self.slots.push(slot as i64);
        self.demands.push(demand);
        self.origins.push(origin);
    }
}
