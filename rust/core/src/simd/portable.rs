//! Plain arrays, which the compiler maps to SSE2, NEON or scalar code.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Sub};

use super::{Block, Kernel, LANES, Simd, Vector};

#[derive(Clone, Copy)]
pub struct Portable;

#[derive(Clone, Copy)]
pub struct Array(Block);

impl Simd for Portable {
    type Vector = Array;
    const COMMON: bool = !cfg!(target_arch = "x86_64");

    #[inline(always)]
    fn splat(self, x: f64) -> Array {
        Array([x; LANES])
    }
    #[inline(always)]
    fn load(self, block: &Block) -> Array {
        Array(*block)
    }
    #[inline(always)]
    fn load_f32(self, block: &[f32; LANES]) -> Array {
        Array(from_fn(|i| block[i].into()))
    }
    #[inline(always)]
    fn load_short(self, part: &[f64]) -> Array {
        Array(from_fn(|i| part.get(i).map_or(0.0, |&x| x)))
    }
    #[inline(always)]
    fn load_short_f32(self, part: &[f32]) -> Array {
        Array(from_fn(|i| part.get(i).map_or(0.0, |&x| x.into())))
    }
    #[inline(always)]
    fn load_across(self, pairs: [&[f64; 2]; LANES]) -> [Array; 2] {
        from_fn(|j| Array(from_fn(|i| pairs[i][j])))
    }
    #[inline(never)]
    fn enter<K: Kernel>(self, kernel: K) -> K::Output {
        kernel.run(self)
    }
}

impl Array {
    #[inline(always)]
    fn zip(self, other: Self, op: impl Fn(f64, f64) -> f64) -> Self {
        Array(from_fn(|i| op(self.0[i], other.0[i])))
    }

    #[inline(always)]
    fn fold(self, op: impl Fn(f64, f64) -> f64) -> f64 {
        let [a, b, c, d] = from_fn(|i| op(self.0[i], self.0[i + 4]));
        op(op(a, c), op(b, d))
    }
}

#[inline(always)]
fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Array {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Vector for Array {
    type Mask = [bool; LANES];

    #[inline(always)]
    fn to_block(self) -> Block {
        self.0
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.zip(other, min)
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.zip(other, max)
    }
    #[inline(always)]
    fn max_bits(self, other: Self) -> Self {
        self.zip(other, |a, b| f64::from_bits(a.to_bits().max(b.to_bits())))
    }
    #[inline(always)]
    fn floor(self) -> Self {
        Array(from_fn(|i| self.0[i].floor()))
    }
    #[inline(always)]
    fn lt(self, other: Self) -> Self::Mask {
        from_fn(|i| self.0[i] < other.0[i])
    }
    #[inline(always)]
    fn le(self, other: Self) -> Self::Mask {
        from_fn(|i| self.0[i] <= other.0[i])
    }
    #[inline(always)]
    fn eq(self, other: Self) -> Self::Mask {
        from_fn(|i| self.0[i] == other.0[i])
    }
    #[inline(always)]
    fn keep(self, mask: Self::Mask) -> Self {
        self.keep_or(mask, Array([0.0; LANES]))
    }
    #[inline(always)]
    fn keep_or(self, mask: Self::Mask, other: Self) -> Self {
        Array(from_fn(|i| if mask[i] { self.0[i] } else { other.0[i] }))
    }
    #[inline(always)]
    fn tally(self, mask: Self::Mask) -> Self {
        Array(from_fn(|i| f64::from_bits(self.0[i].to_bits() + u64::from(mask[i]))))
    }
    #[inline(always)]
    fn bits(mask: Self::Mask) -> u8 {
        (0..LANES).fold(0, |bits, i| bits | u8::from(mask[i]) << i)
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        self.fold(f64::add)
    }
    #[inline(always)]
    fn smallest(self) -> f64 {
        self.fold(min)
    }
    #[inline(always)]
    fn largest(self) -> f64 {
        self.fold(max)
    }
}
