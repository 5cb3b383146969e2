//! Dense rounds: each split gets a table of its own, and plays all its rounds in one go.

use std::ops::Range;

use super::pass::{Pass, Request};
use super::shape::{Shape, group_demand, total};
use crate::fault::Fault;
use crate::rows::Numbers;
use crate::simd::prefetch;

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
                // The next row arrives piece by piece, while this one is dealt.
                for i in split.span.clone().step_by(64 / size_of::<E>()) {
                    prefetch(row.as_ptr_range().end.wrapping_add(i));
                }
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
        shape.downwards.iter().enumerate().try_for_each(|(k, &split)| {
            pass.prefetch(shape.downwards[k + 1..].iter().copied());
            self.share(pass, split, rounds.clone())
        })
    }

    /// Enters a split's group among its siblings.
    fn ask(&mut self, pass: &Pass, split: usize, rounds: Range<usize>) {
        let (shape, count) = (pass.shape, rounds.len());
        let Some(seat) = shape.seat_above(split) else { return };
        let (own, width) = (row_of(shape, split, 0, count).start, shape.members(split).len());
        let (above, step) =
            (row_of(shape, seat.split, 0, count).start, shape.members(seat.split).len());
        let places = (0..count)
            .map(|k| (own + k * width..own + (k + 1) * width, above + k * step + seat.slot));
        let limits = shape.limits(split);
        for (own, above) in places.clone() {
            let values = self.values.get(own.clone()).unwrap_or_default();
            self.demands[above] = group_demand(&self.demands[own], values, limits, &mut self.caps);
        }
        if !self.values.is_empty() {
            places.clone().for_each(|(_, above)| self.values[above] = 1.0);
        }
        for (t, (own, above)) in rounds.zip(places).filter(|_| pass.rows.given.is_some()) {
            self.given[above] = pass.given_to(t, split).unwrap_or_else(|| total(&self.given[own]));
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
        for (table, own) in pass.tables() {
            for (t, row) in rounds.clone().zip(own.chunks_exact(members.len())) {
                let (to, own) = (&mut table[t * shape.agents..], &row[..split.agents]);
                if split.adjacent {
                    to[members[0]..][..own.len()].copy_from_slice(own);
                } else {
                    members.iter().zip(own).for_each(|(&agent, &amount)| to[agent] = amount);
                }
            }
        }
        for (slot, &group) in members.iter().enumerate().skip(split.agents) {
            let below = shape.split_below(group);
            for (k, t) in rounds.clone().enumerate() {
                let at = k * members.len() + slot;
                self.supply[below * count + k] = pass.supply_for(t, below, at, demands[at]);
            }
        }
        Ok(())
    }
}
