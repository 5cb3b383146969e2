//! Sparse rounds: a split hears only of the rounds in which someone below it has an entry.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::pass::{Pass, Request};
use super::shape::{Seat, Shape, group_demand, total};
use crate::fault::Fault;
use crate::rows::{Indices, Numbers, Pattern};

/// Up to this many members, a whole row is quicker to play than a few entries are to gather.
const SMALL: usize = 32;

/// What one split is asked in a run of rounds: whole rows if it is small, or else their entries.
#[derive(Default)]
struct Batch {
    split: usize,
    /// The length of a whole row, if it is small.
    width: Option<usize>,
    rounds: Vec<usize>,
    starts: Vec<i64>,
    supply: Vec<f64>,
    slots: Vec<i64>,
    demands: Vec<f64>,
    values: Vec<f64>,
    given: Vec<f64>,
    /// For each entry, its place in those tables.
    origins: Vec<(usize, Origin)>,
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
    /// The splits that play, each after its depth.
    order: Vec<(usize, usize)>,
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
        let (splits, used) = (&pass.shape.splits, &self.batches[..self.used]);
        self.order.clear();
        self.order.extend(used.iter().map(|batch| (splits[batch.split].depth, batch.split)));
        self.order.sort_unstable();
        (0..self.used).try_for_each(|k| {
            pass.prefetch(self.order[k + 1..].iter().map(|&(_, split)| split));
            self.share(pass, self.batch_of[self.order[k].1])
        })
    }

    /// The batch of `split`, with a row for round `t`.
    fn opened(&mut self, shape: &Shape, split: usize, t: usize) -> &mut Batch {
        if self.batches[..self.used].get(self.batch_of[split]).is_none_or(|it| it.split != split) {
            if self.used == self.batches.len() {
                self.batches.push(Batch::default());
            }
            self.batches[self.used].reset(split, shape.members(split).len());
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
        let top = self.opened(shape, 0, t);
        *top.supply.last_mut().expect("the row is open") = rows.supply(t);
        // The top plays even a round with no entries.
        top.lengthen([true, rows.values.is_some(), rows.given.is_some()]);
        for (k, entry) in rows.span(t, &mut self.agents)?.enumerate() {
            let Seat { split, slot } = shape.seats[self.agents[k]];
            let batch = self.opened(shape, split, t);
            let numbers = [Some(demands), rows.values, rows.given.map(Numbers::Double)];
            batch.enter(slot, numbers.map(|all| Some(all?.get(entry))), Origin::Agent { entry });
        }
        while let Some((_, Reverse(split))) = self.open.pop() {
            let batch = self.batch_of[split];
            let own = &mut self.batches[batch];
            let row = own.rounds.len() - 1;
            let start = own.starts[row] as usize;
            own.starts.push(own.demands.len() as i64);
            let Some(seat) = shape.seat_above(split) else { continue };
            let mut limits = shape.limits(split);
            if own.width.is_none() && !limits.is_empty() {
                self.limits.clear();
                self.limits.extend(own.slots[start..].iter().map(|&slot| limits[slot as usize]));
                limits = &self.limits;
            }
            let values = own.values.get(start..).unwrap_or_default();
            let demand = group_demand(&own.demands[start..], values, limits, &mut self.caps);
            let given = rows
                .given
                .map(|_| pass.given_to(t, split).unwrap_or_else(|| total(&own.given[start..])));
            let above = self.opened(shape, seat.split, t);
            let numbers = [Some(demand), rows.values.map(|_| 1.0), given];
            above.enter(seat.slot, numbers, Origin::Group { batch, row });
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
            pattern: own.width.is_none().then_some(pattern),
            supply: &own.supply,
            has_groups: true,
        };
        pass.play(request, own.rounds.iter().copied())?;
        for k in 0..own.origins.len() {
            let (at, origin) = self.batches[batch].origins[k];
            match (origin, self.batches[batch].demands[at]) {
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
    fn reset(&mut self, split: usize, members: usize) {
        (self.split, self.width) = (split, (members <= SMALL).then_some(members));
        self.rounds.clear();
        self.origins.clear();
        self.slots.clear();
        self.starts.clear();
        self.starts.push(0);
        for numbers in [&mut self.supply, &mut self.demands, &mut self.values, &mut self.given] {
            numbers.clear();
        }
    }

    /// Makes room for the open row of a small split, in the tables that are `used`.
    #[inline]
    fn lengthen(&mut self, used: [bool; 3]) {
        let Some(width) = self.width else { return };
        let tables = [&mut self.demands, &mut self.values, &mut self.given];
        for (table, _) in tables.into_iter().zip(used).filter(|&(_, used)| used) {
            table.resize(self.rounds.len() * width, 0.0);
        }
    }

    /// Puts a member's demand, value and given amount in the open row.
    #[inline]
    fn enter(&mut self, slot: usize, numbers: [Option<f64>; 3], origin: Origin) {
        self.lengthen(numbers.map(|number| number.is_some()));
        let at = self.width.map_or(self.demands.len(), |width| self.demands.len() - width + slot);
        let tables = [&mut self.demands, &mut self.values, &mut self.given];
        for (table, number) in tables.into_iter().zip(numbers) {
            match (number, self.width) {
                (Some(number), Some(_)) => table[at] = number,
                _ => table.extend(number),
            }
        }
        self.slots.push(slot as i64);
        self.origins.push((at, origin));
    }
}
