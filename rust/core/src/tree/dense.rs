//! Dense rounds: each split gets a table of its own, and plays all its rounds in one go.

use std::ops::Range;

use super::pass::{Pass, Request};
use super::shape::{Shape, group_demand, total};
use crate::fault::Fault;
use crate::rows::Numbers;

/// Each table holds the splits' own tables end to end, for one run of rounds.
#[derive(Default)]
pub struct Tables {
    demands: Vec<f64>,
    values: Vec<f64>,
    given: Vec<f64>,
    /// One a round, for each split.
    supply: Vec<f64>,
    caps: Vec<f64>,
}

/// Where the row of `split` for round `k` of `count` lies in a table.
#[inline]
fn row_of(shape: &Shape, split: usize, k: usize, count: usize) -> Range<usize> {
    let span = &shape.splits[split].span;
    let start = span.start * count + k * span.len();
    start..start + span.len()
}

/// Copies the agents' numbers for `rounds` into their splits' rows.
fn deal(shape: &Shape, all: Option<Numbers>, rounds: Range<usize>, table: &mut Vec<f64>) {
    fn deal<E: Copy + Into<f64>>(shape: &Shape, rows: &[E], count: usize, table: &mut [f64]) {
        for (k, row) in rows.chunks_exact(shape.agents).enumerate() {
            for (number, split) in shape.splits.iter().enumerate() {
                let own = table[row_of(shape, number, k, count)][..split.agents].iter_mut();
                let members = shape.members(number);
                if split.adjacent {
                    own.zip(&row[members[0]..]).for_each(|(to, &from)| *to = from.into());
                } else {
                    own.zip(members).for_each(|(to, &agent)| *to = row[agent].into());
                }
            }
        }
    }
    let (count, span) = (rounds.len(), rounds.start * shape.agents..rounds.end * shape.agents);
    table.resize(if all.is_some() { count * shape.seats.len() } else { 0 }, 0.0);
    match all {
        Some(Numbers::Double(all)) => deal(shape, &all[span], count, table),
        Some(Numbers::Single(all)) => deal(shape, &all[span], count, table),
        None => {}
    }
}

impl Tables {
    pub fn play(&mut self, pass: &mut Pass, rounds: Range<usize>) -> Result<(), Fault> {
        let (shape, rows) = (pass.shape, pass.rows);
        deal(shape, rows.demands, rounds.clone(), &mut self.demands);
        deal(shape, rows.values, rounds.clone(), &mut self.values);
        deal(shape, rows.given.map(Numbers::Double), rounds.clone(), &mut self.given);
        for &split in shape.downwards.iter().rev() {
            self.ask(pass, split, rounds.clone());
        }
        self.supply.clear();
        self.supply.extend(rounds.clone().map(|t| rows.supply(t)));
        self.supply.resize(rounds.len() * shape.splits.len(), 0.0);
        shape.downwards.iter().try_for_each(|&split| self.share(pass, split, rounds.clone()))
    }

    /// Enters a split's group among its siblings.
    fn ask(&mut self, pass: &Pass, split: usize, rounds: Range<usize>) {
        let (shape, count) = (pass.shape, rounds.len());
        let Some(seat) = shape.seat_above(split) else { return };
        for (k, t) in rounds.enumerate() {
            let own = row_of(shape, split, k, count);
            let above = row_of(shape, seat.split, k, count).start + seat.slot;
            let values = self.values.get(own.clone()).unwrap_or_default();
            self.demands[above] = group_demand(
                &self.demands[own.clone()],
                values,
                shape.limits(split),
                &mut self.caps,
            );
            if let Some(value) = self.values.get_mut(above) {
                *value = 1.0;
            }
            if let Some(given) = self.given.get(own) {
                self.given[above] = pass.given_to(t, split).unwrap_or_else(|| total(given));
            }
        }
    }

    /// Plays a split, and hands its amounts to its agents and to the splits below.
    fn share(&mut self, pass: &mut Pass, number: usize, rounds: Range<usize>) -> Result<(), Fault> {
        let (shape, count) = (pass.shape, rounds.len());
        let (split, members) = (&shape.splits[number], shape.members(number));
        let span = split.span.start * count..split.span.end * count;
        let demands = &self.demands[span.clone()];
        let request = Request {
            split: number,
            demands,
            values: self.values.get(span.clone()),
            given: self.given.get(span),
            pattern: None,
            supply: &self.supply[number * count..][..count],
            has_groups: split.agents < members.len(),
        };
        pass.play(request, rounds.clone())?;
        for (k, t) in rounds.enumerate() {
            let row = k * members.len();
            for (table, own) in pass.tables() {
                let (to, own) = (&mut table[t * shape.agents..], &own[row..][..split.agents]);
                if split.adjacent {
                    to[members[0]..][..own.len()].copy_from_slice(own);
                } else {
                    members.iter().zip(own).for_each(|(&agent, &amount)| to[agent] = amount);
                }
            }
            for (at, &group) in (row..).zip(members).skip(split.agents) {
                let below = shape.split_below(group);
                self.supply[below * count + k] = pass.supply_for(t, below, at, demands[at]);
            }
        }
        Ok(())
    }
}
