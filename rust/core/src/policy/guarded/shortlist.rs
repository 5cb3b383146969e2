//! The agents that a screen has listed, copied out to play the round among themselves.
//!
//! That is the true round if both of its levels come out under those that were screened for.

use std::ops::Range;

use crate::agents::{Agents, Column};
use crate::fill::{CROWD, Marks};
use crate::rows::Row;
use crate::simd::{LANES, prefetch};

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
        macro_rules! copy {
            ($($column:ident),*) => {
                $(let $column = (&mut own.$column.flat_mut()[before..][..places.len()], &all.$column.flat()[..len]);)*
                let values = &mut self.values.flat_mut()[before..][..places.len()];
                for j in (0..places.len()).step_by(LANES) {
                    prefetch(values.as_ptr().wrapping_add(j + 64));
                    $(prefetch($column.0.as_ptr().wrapping_add(j + 64));)*
                }
                for (j, &i) in places.iter().enumerate() {
                    values[j] = row.get(i as usize);
                    $($column.0[j] = $column.1[i as usize];)*
                }
            };
        }
        copy!(predictions, totals, base, won, guarded);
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
        let ahead = &self.places[24..][..places.len()];
        for ((&i, &later), ((&a, &b), &c)) in places.iter().zip(ahead).zip(from) {
            for column in [&*base, won, guarded] {
                prefetch(column.as_ptr().wrapping_add(later as usize));
            }
            (base[i as usize], won[i as usize], guarded[i as usize]) = (a, b, c);
        }
        if let Some(out) = out {
            places.iter().zip(self.shares.flat()).for_each(|(&i, share)| out[i as usize] += share);
        }
    }
}
