//! Eight `f64` lanes on every instruction set.
//!
//! The width is the same everywhere, sums run in one fixed order and nothing is fused, so every
//! back end gives the same bits.

use std::ops::{Add, Div, Mul, Sub};

#[cfg(target_arch = "x86_64")]
mod avx2;
mod avx512;
mod backend;
mod portable;

pub use backend::Backend;

pub const LANES: usize = 8;
pub type Block = [f64; LANES];

/// A token whose existence proves that the CPU has the instruction set.
pub trait Simd: Copy + Send + Sync {
    type Vector: Vector;
    /// Whether it is the best that common CPUs have, and so worth extra copies of a loop.
    const COMMON: bool = true;

    fn splat(self, x: f64) -> Self::Vector;
    fn load(self, block: &Block) -> Self::Vector;
    fn load_f32(self, block: &[f32; LANES]) -> Self::Vector;
    /// Loads at most eight numbers; the missing lanes are zero.
    fn load_short(self, part: &[f64]) -> Self::Vector;
    fn load_short_f32(self, part: &[f32]) -> Self::Vector;
    /// Vector `j` gets number `j` of each pair.
    fn load_across(self, pairs: [&[f64; 2]; LANES]) -> [Self::Vector; 2];
    /// Runs `kernel` in a function of its own that is compiled for this instruction set.
    fn enter<K: Kernel>(self, kernel: K) -> K::Output;

    /// A mask of the first `count` lanes.
    #[inline(always)]
    fn first(self, count: usize) -> <Self::Vector as Vector>::Mask {
        self.load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]).lt(self.splat(count as u32 as f64))
    }
}

/// Only a [`Simd`] token makes one, so a vector carries the same proof.
pub trait Vector:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    type Mask: Copy;

    fn to_block(self) -> Block;
    /// `other` where either is NaN, as on x86.
    fn min(self, other: Self) -> Self;
    /// `other` where either is NaN, as on x86.
    fn max(self, other: Self) -> Self;
    /// Some lane gets the largest bit pattern of both, as unsigned integers, and no lane of `self`
    /// falls. Only the upper half of a lane is promised.
    fn max_bits(self, other: Self) -> Self;
    fn floor(self) -> Self;
    fn lt(self, other: Self) -> Self::Mask;
    fn le(self, other: Self) -> Self::Mask;
    fn eq(self, other: Self) -> Self::Mask;
    /// `self` where the mask is set, and zero elsewhere.
    fn keep(self, mask: Self::Mask) -> Self;
    /// `self` where the mask is set, and `other` elsewhere.
    fn keep_or(self, mask: Self::Mask, other: Self) -> Self;
    /// Counts the set lanes into lanes that hold integers, for [`tallied`].
    fn tally(self, mask: Self::Mask) -> Self;
    /// Lane `i` becomes bit `i`.
    fn bits(mask: Self::Mask) -> u8;
    #[inline(always)]
    fn any(mask: Self::Mask) -> bool {
        Self::bits(mask) != 0
    }
    /// Adds lanes four apart, then two apart, then the last pair.
    fn sum(self) -> f64;
    fn smallest(self) -> f64;
    fn largest(self) -> f64;
}

/// The sum of what [`Vector::tally`] has counted from zero.
#[inline(always)]
pub fn tallied(counts: impl Vector) -> u32 {
    counts.to_block().into_iter().map(f64::to_bits).sum::<u64>() as u32
}

/// Work that is generic over the instruction set. `run` and all that it calls with the token must
/// be `#[inline(always)]`, or the intrinsics become function calls.
pub trait Kernel {
    type Output;
    fn run<S: Simd>(self, simd: S) -> Self::Output;
}

/// A closure that holds its own token.
pub struct Apart<F>(F);

impl<F> Apart<F> {
    /// The bound makes the closure `FnOnce` from the start, with no shim that fails to inline.
    #[inline(always)]
    pub fn new<T>(body: F) -> Self
    where
        F: FnOnce() -> T,
    {
        Apart(body)
    }
}

impl<T, F: FnOnce() -> T> Kernel for Apart<F> {
    type Output = T;

    #[inline(always)]
    fn run<S: Simd>(self, _: S) -> T {
        self.0()
    }
}

/// Evaluates a long loop in a function of its own, where it has the registers to itself.
macro_rules! apart {
    ($simd:expr, $body:expr) => {
        $simd.enter($crate::simd::Apart::new(
            #[inline(always)]
            || $body,
        ))
    };
}
pub(crate) use apart;

/// Asks for the cache line at `address`, which need not be valid.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, and changes no register or memory.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// As [`prefetch`], but only into the second cache, for what is not needed soon.
#[inline(always)]
pub fn prefetch_far<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE is part of x86-64, and a prefetch never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults, and changes no register or memory.
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Applies every operation to two blocks.
    struct Everything(Block, Block);

    impl Kernel for Everything {
        type Output = Vec<u64>;

        #[inline(always)]
        fn run<S: Simd>(self, simd: S) -> Vec<u64> {
            let (a, b) = (simd.load(&self.0), simd.load(&self.1));
            let narrow = self.0.map(|x| x as f32);
            let mut vectors = vec![a + b, a - b, a * b, a / b, a.min(b), a.max(b), a.floor()];
            vectors.extend([a.keep(a.lt(b)), a.keep_or(a.le(b), simd.splat(7.0))]);
            vectors.push(simd.load_f32(&narrow));
            let pairs: [_; LANES] = std::array::from_fn(|j| [self.0[j], self.1[j]]);
            vectors.extend(simd.load_across(pairs.each_ref()));
            for len in 0..=LANES {
                vectors.push(simd.load_short(&self.0[..len]));
                vectors.push(simd.load_short_f32(&narrow[..len]));
            }
            let mut out: Vec<f64> = vectors.into_iter().flat_map(Vector::to_block).collect();
            out.extend(
                a.max_bits(b).to_block().map(|x| x.to_bits() >> 32).iter().max().map(|&x| x as f64),
            );
            out.push(f64::from(tallied(simd.splat(0.0).tally(a.lt(b)).tally(a.le(b)))));
            out.extend([a.sum(), a.smallest(), a.largest()]);
            out.extend([a.lt(b), a.le(b), a.eq(b)].map(|mask| f64::from(S::Vector::bits(mask))));
            out.into_iter().map(f64::to_bits).collect()
        }
    }

    /// The operations on which instruction sets disagree unless they are told what to do.
    struct Choices(f64, f64);

    impl Kernel for Choices {
        type Output = ([u64; 2], [u8; 3]);

        #[inline(always)]
        fn run<S: Simd>(self, simd: S) -> Self::Output {
            let (a, b) = (simd.splat(self.0), simd.splat(self.1));
            let chosen = [a.min(b), a.max(b)].map(|x| x.to_block()[0].to_bits());
            (chosen, [a.lt(b), a.le(b), a.eq(b)].map(S::Vector::bits))
        }
    }

    #[test]
    fn nan_and_zeros_of_either_sign_are_treated_as_on_x86() {
        let numbers = [f64::NAN, -0.0, 0.0, 1.0, f64::INFINITY, f64::NEG_INFINITY, 5e-324];
        for backend in Backend::available().into_iter().chain(Backend::models()) {
            for (a, b) in numbers.into_iter().flat_map(|a| numbers.map(|b| (a, b))) {
                let chosen = [a < b, a > b].map(|first| if first { a } else { b }.to_bits());
                let masks = [a < b, a <= b, a == b].map(|set| u8::from(set) * u8::MAX);
                assert_eq!(backend.run(Choices(a, b)), (chosen, masks), "{}", backend.name());
            }
        }
    }

    #[test]
    fn every_backend_matches_the_portable_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut backends = Backend::available();
        let portable = backends.pop().unwrap();
        backends.extend(Backend::models());
        for _ in 0..1000 {
            let mut draw = || [(); LANES].map(|()| (f64::from(rng.i8(-5..5)) + 0.5) / 3.0);
            let (a, b) = (draw(), draw());
            for backend in &backends {
                assert_eq!(backend.run(Everything(a, b)), portable.run(Everything(a, b)));
            }
        }
    }
}
