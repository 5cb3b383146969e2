//! The agents that a screen has listed, copied out to play the round among themselves.
//!
//! That is the true round if both of its levels come out under those that were screened for.

use std::ops::Range;

use crate::agents::{Agents, Column, Gains, Guarded, Standing};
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
    pub fn clear(&mut self, len: usize, weighted: bool, planned: bool) {
        self.count = 0;
        let room = len / CROWD + Marks::ROOM;
        if self.places.len() < room {
            self.places.resize(room, 0);
            let zeros = || Column::filled(room, 0.0);
            let shadow = Gains { base: zeros(), won: zeros() };
            let standing =
                Standing::Guarded(Guarded { expected: zeros(), planned, shadow, utility: zeros() });
            let weights = weighted.then(|| Column::filled(room, 1.0));
            self.agents = Agents { weights, totals: zeros(), standing, ..Agents::default() };
            self.values = zeros();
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
        let Guarded { expected, shadow, utility, .. } = all.standing.guarded();
        let from = [expected, &all.totals, &shadow.base, &shadow.won, utility];
        let from = from.map(|column| &column.flat()[..len]);
        let Guarded { expected, shadow, utility, .. } = own.standing.guarded_mut();
        let to = [expected, &mut own.totals, &mut shadow.base, &mut shadow.won, utility];
        let to = to.map(|column| &mut column.flat_mut()[before..][..places.len()]);
        let values = &mut self.values.flat_mut()[before..][..places.len()];
        for (j, &i) in places.iter().enumerate() {
            values[j] = row.get(i as usize);
            for column in 0..from.len() {
                to[column][j] = from[column][i as usize];
            }
        }
        if let (Some(to), Some(from)) = (&mut own.weights, &all.weights) {
            let weights = to.flat_mut()[before..].iter_mut().zip(places);
            weights.for_each(|(weight, &i)| *weight = from.flat()[i as usize]);
        }
    }

    /// Copies back what the round has changed, and adds the list's shares to `out`.
    #[inline(always)]
    pub fn hand_back(&self, all: &mut Agents, len: usize, out: Option<&mut [f64]>) {
        let (places, own) = (&self.places[..self.count], self.agents.standing.guarded());
        let Guarded { shadow: Gains { base, won }, utility, .. } = all.standing.guarded_mut();
        let [base, won, guarded] = [base, won, utility].map(|it| &mut it.flat_mut()[..len]);
        let from = own.shadow.base.flat().iter().zip(own.shadow.won.flat()).zip(own.utility.flat());
        for (&i, ((&a, &b), &c)) in places.iter().zip(from) {
            (base[i as usize], won[i as usize], guarded[i as usize]) = (a, b, c);
        }
        if let Some(out) = out {
            places.iter().zip(self.shares.flat()).for_each(|(&i, share)| out[i as usize] += share);
        }
    }
}
