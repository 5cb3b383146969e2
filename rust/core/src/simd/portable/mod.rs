//! Eight lanes as four pairs, with only what every CPU of the target has.
//!
//! On aarch64 a pair is a NEON register. The compiler would not find that by itself, as it merges
//! neighbouring scalar operations only from optimisation level 3 on.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

use super::{Block, Kernel, LANES, Simd, Vector};

#[cfg_attr(all(target_arch = "aarch64", target_feature = "neon"), path = "neon.rs")]
#[cfg_attr(not(all(target_arch = "aarch64", target_feature = "neon")), path = "scalar.rs")]
mod two;
use two::Two;

#[derive(Clone, Copy)]
pub struct Portable;

#[derive(Clone, Copy)]
pub struct Pairs([Two; 4]);

/// Applies `op` to the first pair of each argument, then to the second, and so on.
macro_rules! each {
    ($op:expr, $($x:expr),*) => { [$op($($x[0]),*), $op($($x[1]),*), $op($($x[2]),*), $op($($x[3]),*)] };
}

impl Simd for Portable {
    type Vector = Pairs;
    const COMMON: bool = !cfg!(target_arch = "x86_64");

    #[inline(always)]
    fn splat(self, x: f64) -> Pairs {
        Pairs([two::new([x; 2]); 4])
    }
    #[inline(always)]
    fn load(self, block: &Block) -> Pairs {
        Pairs(each!(two::new, block.as_chunks().0))
    }
    #[inline(always)]
    fn load_f32(self, block: &[f32; LANES]) -> Pairs {
        Pairs(each!(two::widen, block.as_chunks().0))
    }
    #[inline(always)]
    fn load_short(self, part: &[f64]) -> Pairs {
        self.load(&from_fn(|i| part.get(i).map_or(0.0, |&x| x)))
    }
    #[inline(always)]
    fn load_short_f32(self, part: &[f32]) -> Pairs {
        self.load_f32(&from_fn(|i| part.get(i).map_or(0.0, |&x| x)))
    }
    #[inline(always)]
    fn load_across(self, pairs: [&[f64; 2]; LANES]) -> [Pairs; 2] {
        [self.load(&from_fn(|i| pairs[i][0])), self.load(&from_fn(|i| pairs[i][1]))]
    }
    #[inline(never)]
    fn enter<K: Kernel>(self, kernel: K) -> K::Output {
        kernel.run(self)
    }
}

// NEON's own minimum and maximum treat NaN and the sign of zero otherwise than x86's.
#[inline(always)]
fn min(a: Two, b: Two) -> Two {
    two::select(two::lt(a, b), a, b)
}

#[inline(always)]
fn max(a: Two, b: Two) -> Two {
    two::select(two::lt(b, a), a, b)
}

macro_rules! fold {
    ($x:ident, $op:path) => {{
        let [a, b, c, d] = $x.0;
        let pair = $op($op(a, c), $op(b, d));
        two::lanes($op(pair, two::new([two::lanes(pair)[1]; 2])))[0]
    }};
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Pairs {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Pairs(each!(two::$method, self.0, other.0))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Vector for Pairs {
    type Mask = [two::Mask; 4];

    #[inline(always)]
    fn to_block(self) -> Block {
        let [[a, b], [c, d], [e, f], [g, h]] = each!(two::lanes, self.0);
        [a, b, c, d, e, f, g, h]
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Pairs(each!(min, self.0, other.0))
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Pairs(each!(max, self.0, other.0))
    }
    #[inline(always)]
    fn max_bits(self, other: Self) -> Self {
        Pairs(each!(two::max_bits, self.0, other.0))
    }
    #[inline(always)]
    fn floor(self) -> Self {
        Pairs(each!(two::floor, self.0))
    }
    #[inline(always)]
    fn lt(self, other: Self) -> Self::Mask {
        each!(two::lt, self.0, other.0)
    }
    #[inline(always)]
    fn le(self, other: Self) -> Self::Mask {
        each!(two::le, self.0, other.0)
    }
    #[inline(always)]
    fn eq(self, other: Self) -> Self::Mask {
        each!(two::eq, self.0, other.0)
    }
    #[inline(always)]
    fn keep(self, mask: Self::Mask) -> Self {
        self.keep_or(mask, Portable.splat(0.0))
    }
    #[inline(always)]
    fn keep_or(self, mask: Self::Mask, other: Self) -> Self {
        Pairs(each!(two::select, mask, self.0, other.0))
    }
    #[inline(always)]
    fn tally(self, mask: Self::Mask) -> Self {
        Pairs(each!(two::tally, self.0, mask))
    }
    #[inline(always)]
    fn bits(mask: Self::Mask) -> u8 {
        two::bits(mask)
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        fold!(self, two::add)
    }
    #[inline(always)]
    fn smallest(self) -> f64 {
        fold!(self, min)
    }
    #[inline(always)]
    fn largest(self) -> f64 {
        fold!(self, max)
    }
}
