//! The agents that a screen has listed, copied out to play the round among themselves.
//!
//! That is the true round if both of its levels come out under those that were screened for.

use std::ops::Range;

use crate::agents::{Agents, Column};
use crate::fill::{CROWD, Marks};
use crate::rows::Row;

/// Scratch space, which carries nothing from one round to the next.
#[derive(Default)]
pub struct Shortlist {
    /// Past a third of the row, the list is left unfinished.
    pub count: usize,
    places: Vec<u32>,
    pub values: Column,
    pub agents: Agents,
    pub shares: Column,
}

impl Shortlist {
    /// Whether the list is finished, and holds anyone.
    pub fn is_usable(&self, len: usize) -> bool {
        (1..=len / CROWD).contains(&self.count)
    }

    #[inline(always)]
    pub fn clear(&mut self, len: usize, weighted: bool) {
        self.count = 0;
        let room = len / CROWD + Marks::ROOM;
        if self.places.len() < room {
            self.places.resize(room, 0);
            let Agents { weights, predictions, totals, base, won, guarded, .. } = &mut self.agents;
            weights.grow(if weighted { room } else { 0 }, 1.0);
            for column in [predictions, totals, base, won, guarded, &mut self.values] {
                column.grow(room, 0.0);
            }
        }
    }

    /// Copies the marked agents of a tile, while they are in the first cache.
    #[inline(always)]
    pub fn extend(&mut self, row: Row<f64>, all: &Agents, tile: Range<usize>, listed: &Marks) {
        let (before, len) = (self.count, row.len());
        if before > len / CROWD {
            return;
        }
        self.count = listed.note(&mut self.places, before, tile);
        let (places, own) = (&self.places[before..self.count], &mut self.agents);
        let from = [&all.predictions, &all.totals, &all.base, &all.won, &all.guarded];
        let from = from.map(|column| &column.flat()[..len]);
        let to =
            [&mut own.predictions, &mut own.totals, &mut own.base, &mut own.won, &mut own.guarded];
        let to = to.map(|column| &mut column.flat_mut()[before..][..places.len()]);
        let values = &mut self.values.flat_mut()[before..][..places.len()];
        for (j, &i) in places.iter().enumerate() {
            values[j] = row.get(i as usize);
            for column in 0..from.len() {
                to[column][j] = from[column][i as usize];
            }
        }
        if !all.weights.is_empty() {
            let weights = own.weights.flat_mut()[before..].iter_mut().zip(places);
            weights.for_each(|(weight, &i)| *weight = all.weights.flat()[i as usize]);
        }
    }

    /// Copies back what the round has changed, and adds the list's shares to `out`.
    #[inline(always)]
    pub fn hand_back(&self, all: &mut Agents, len: usize, out: Option<&mut [f64]>) {
        let (places, own) = (&self.places[..self.count], &self.agents);
        let (base, won) = (&mut all.base.flat_mut()[..len], &mut all.won.flat_mut()[..len]);
        let guarded = &mut all.guarded.flat_mut()[..len];
        let from = own.base.flat().iter().zip(own.won.flat()).zip(own.guarded.flat());
        for (&i, ((&a, &b), &c)) in places.iter().zip(from) {
            (base[i as usize], won[i as usize], guarded[i as usize]) = (a, b, c);
        }
        if let Some(out) = out {
            places.iter().zip(self.shares.flat()).for_each(|(&i, share)| out[i as usize] += share);
        }
    }
}
