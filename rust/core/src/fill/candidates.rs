//! The few agents of a row that may win it, and the multiply-and-compare screen that finds them.

use super::bitmask::{Marks, TILE};
use crate::agents::Column;
use crate::fill::level::{Level, Weights, filter};
use crate::first_read::Reader;
use crate::rows::{Element, Row};
use crate::simd::{Block, LANES, Simd, Vector};

#[derive(Default)]
pub struct Candidates {
    pub count: usize,
    pub places: Vec<u32>,
    pub ratios: Column,
    pub values: Column,
    pub weights: Column,
}

impl Candidates {
    /// Makes room for `room` candidates, and for the tile that exceeds them.
    #[inline(always)]
    pub fn reserve(&mut self, room: usize) {
        let len = room + Marks::ROOM;
        if self.places.len() < len {
            self.places.resize(len, 0);
            self.ratios.grow(len, 1.0);
            self.values.grow(len, 1.0);
        }
    }

    /// Lists the agents whose ratio is under `level`, and returns the smallest ratio. That is
    /// infinite when there are none, or more than `room`.
    #[inline(always)]
    pub fn screen<S: Simd, E: Element>(
        &mut self,
        simd: S,
        (row, base): (Row<E>, &[Block]),
        (level, room): (f64, usize),
        reader: &mut impl Reader<S>,
    ) -> f64 {
        self.reserve(room);
        let (blocks, price) = (row.blocks(), simd.splat(1.0 / level));
        let (base, places) = (&base[..blocks], &mut self.places[..]);
        let (bases, values) = (self.ratios.flat_mut(), self.values.flat_mut());
        let (mut count, flat) = (0, &base.as_flattened()[..row.len()]);
        for start in (0..blocks).step_by(TILE) {
            let (mut marks, before) = (Marks::default(), count);
            reader.each(
                simd,
                row,
                start..blocks.min(start + TILE),
                #[inline(always)]
                |k, values| {
                    let under = (simd.load(&base[k]) * price).lt(values);
                    marks.set(k, S::Vector::bits(under));
                },
            );
            if count > room {
                continue;
            }
            count = marks.note(places, count, start..blocks.min(start + TILE));
            let fetched = bases[before..count].iter_mut().zip(&mut values[before..count]);
            for ((to_base, to_value), &i) in fetched.zip(&places[before..count]) {
                (*to_base, *to_value) = (flat[i as usize], row.get(i as usize));
            }
        }
        self.count = count;
        if count > room {
            return f64::INFINITY;
        }
        let (blocks, infinity) = (count.div_ceil(LANES), simd.splat(f64::INFINITY));
        let mut lowest = infinity;
        let pairs = self.ratios.blocks_mut(blocks).iter_mut().zip(self.values.blocks(blocks));
        for (k, (ratios, values)) in pairs.enumerate() {
            let listed = simd.first(count - k * LANES);
            let ratio = (simd.load(ratios) / simd.load(values)).keep_or(listed, infinity);
            *ratios = ratio.to_block();
            lowest = ratio.min(lowest);
        }
        lowest.smallest()
    }

    /// Adds the ratios of another screened list; past `room`, it only counts them. Weights are
    /// looked up by place, so with weights, give the `first` agent that `other` screened.
    pub fn append(&mut self, other: &Candidates, first: Option<usize>, room: usize) {
        let (start, end) = (self.count, self.count + other.count);
        self.count = end;
        if end <= room {
            if let Some(first) = first {
                for (to, from) in self.places[start..end].iter_mut().zip(&other.places) {
                    *to = from + first as u32;
                }
            }
            let ratios = self.ratios.flat_mut();
            ratios[start..end].copy_from_slice(&other.ratios.flat()[..other.count]);
            ratios[end..end + LANES].fill(f64::INFINITY);
        }
    }

    /// Fetches the values and the ratios of the first `count` places.
    #[inline(always)]
    pub fn fetch<E: Element>(&mut self, count: usize, row: Row<E>, all_ratios: &[f64]) {
        self.count = count;
        let (ratios, values) = (self.ratios.flat_mut(), self.values.flat_mut());
        ratios[count & !(LANES - 1)..][..LANES].fill(f64::INFINITY);
        for ((ratio, value), &i) in ratios.iter_mut().zip(values).zip(&self.places[..count]) {
            (*ratio, *value) = (all_ratios[i as usize], row.get(i as usize));
        }
    }

    /// The level of the candidates alone, and the number under it.
    #[inline(always)]
    pub fn level<S: Simd>(
        &mut self,
        simd: S,
        weights: Weights,
        start: Level,
        budget: f64,
    ) -> (Level, usize) {
        let blocks = self.count.div_ceil(LANES);
        let mut listed = Weights { blocks: None, ..weights };
        if weights.blocks.is_some() {
            self.weights.grow(self.count, 1.0);
            for (weight, &i) in self.weights.flat_mut().iter_mut().zip(&self.places[..self.count]) {
                *weight = weights.get(i as usize);
            }
            listed.blocks = Some(self.weights.blocks(blocks));
        }
        filter(simd, self.ratios.blocks(blocks), listed, start, budget)
    }
}
