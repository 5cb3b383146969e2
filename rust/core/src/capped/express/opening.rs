//! The pass that keeps a round's accounts, decays the memory, and sets each agent's ramp.

use super::stated::Stated;
use crate::capped::band::Band;
use crate::capped::bounds::{Blocks, Lanes, add};
use crate::capped::newton::Probe;
use crate::capped::ramps::{FARTHEST, Ramp, Ramps};
use crate::simd::{Block, LANES, Simd, Vector, prefetch_far};

/// The totals and the fair shares; and the memories.
pub type Books<'a> = ([&'a mut [Block]; 2], &'a mut [Block]);

#[derive(Clone, Copy)]
pub struct Opening<'a, const EQUAL: bool, const BOUNDED: bool, const VALUED: bool> {
    pub stated: Stated<'a, EQUAL, BOUNDED, VALUED>,
    /// Beyond its quota, what a unit of weight is sure of, and what a fixed slice would give it.
    pub each: f64,
    pub slice: f64,
    /// What the memories are multiplied by.
    pub factor: f64,
    pub band: Option<Band>,
    pub next_row: *const f64,
}

impl<'a, const EQUAL: bool, const BOUNDED: bool, const VALUED: bool>
    Opening<'a, EQUAL, BOUNDED, VALUED>
{
    /// Runs the pass, and stores what it must of the `len` ramps. Without values, their ratios are
    /// the memories, and are not set.
    #[inline(always)]
    pub fn store<S: Simd>(
        self,
        simd: S,
        guess: Probe<S, EQUAL>,
        books: Books,
        len: usize,
        [ratios, floors, ceilings]: [&'a mut [Block]; 3],
    ) -> (Probe<S, EQUAL>, Ramps<'a, EQUAL>) {
        let guess = self.run(
            simd,
            guess,
            books,
            #[inline(always)]
            |k, ramp, banded| {
                if VALUED {
                    ratios[k] = ramp.ratio.to_block();
                }
                if !EQUAL {
                    floors[k] = ramp.floor.to_block();
                }
                if banded {
                    ceilings[k] = ramp.cap.to_block();
                }
            },
        );
        let caps = if self.band.is_some() { ceilings } else { self.stated.caps };
        let (weights, floor) = (self.stated.weights, self.each);
        (guess, Ramps { len, scattered: VALUED, ratios, weights, floors, floor, caps })
    }

    /// Shows each block's ramps to `guess` and to `keep`, which is also told whether there is a band.
    #[inline(always)]
    pub fn run<S: Simd>(
        self,
        simd: S,
        guess: Probe<S, EQUAL>,
        books: Books,
        keep: impl FnMut(usize, Ramp<S::Vector>, bool),
    ) -> Probe<S, EQUAL> {
        // Each case gets a copy of the loop, with no branch in it.
        match self.band {
            Some(_) if !EQUAL => self.pass::<S, true, true>(simd, guess, books, keep),
            _ if !BOUNDED && self.factor == 1.0 => {
                self.pass::<S, false, false>(simd, guess, books, keep)
            }
            _ => self.pass::<S, false, true>(simd, guess, books, keep),
        }
    }

    #[inline(always)]
    fn pass<S: Simd, const BANDED: bool, const DECAYS: bool>(
        self,
        simd: S,
        mut guess: Probe<S, EQUAL>,
        ([totals, fair], base): Books,
        mut keep: impl FnMut(usize, Ramp<S::Vector>, bool),
    ) -> Probe<S, EQUAL> {
        let (stated, band) = (self.stated, BANDED.then(|| self.band.expect("there is one")));
        for k in 0..stated.blocks() {
            prefetch_far(self.next_row.wrapping_add(k * LANES));
            let it = stated.lanes(simd, k);
            add(simd, &mut totals[k], stated.worth(simd, k, it.reach));
            add(simd, &mut fair[k], stated.worth(simd, k, it.slice(simd.splat(self.slice))));
            let mut ratio = simd.load(&base[k]);
            if DECAYS {
                ratio = ratio * simd.splat(self.factor);
                base[k] = ratio.to_block();
            }
            if VALUED {
                // This also drops the NaN of an agent that has no value and no memory.
                ratio = (ratio / it.value).min(simd.splat(FARTHEST));
            }
            let ramp = Opening { band, ..self }.ramp(simd, it, ratio);
            keep(k, ramp, BANDED);
            guess.add(ramp);
        }
        guess
    }

    #[inline(always)]
    pub fn ramp<S: Simd>(self, simd: S, it: Lanes<S::Vector>, ratio: S::Vector) -> Ramp<S::Vector> {
        let floor = it.low + it.weight * simd.splat(self.each);
        let [floor, cap] = match self.band {
            Some(band) if !EQUAL => band.narrow(simd, it, floor),
            _ => [floor, it.cap],
        };
        Ramp { ratio, weight: it.weight, floor, cap }
    }
}
