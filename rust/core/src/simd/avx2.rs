//! Eight lanes as two 256-bit registers.

use std::arch::x86_64::*;
use std::ops::{Add, Div, Mul, Sub};

use super::{Block, Kernel, LANES, Simd, Vector};

#[derive(Clone, Copy)]
pub struct Avx2(());

#[derive(Clone, Copy)]
pub struct Pair(__m256d, __m256d);

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let found = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("popcnt");
        found.then_some(Avx2(()))
    }
}

#[inline(never)]
#[target_feature(enable = "avx2,bmi1,fma,popcnt")]
fn enter<K: Kernel>(simd: Avx2, kernel: K) -> K::Output {
    kernel.run(simd)
}

/// For intrinsics that touch no memory, where an `Avx2` or a `Pair` is at hand.
macro_rules! proven {
    ($body:expr) => {
        // SAFETY: an `Avx2`, and so a `Pair`, exists only after `detect` found the features.
        unsafe { $body }
    };
}

impl Simd for Avx2 {
    type Vector = Pair;

    #[inline(always)]
    fn splat(self, x: f64) -> Pair {
        proven!(Pair(_mm256_set1_pd(x), _mm256_set1_pd(x)))
    }
    #[inline(always)]
    fn load(self, block: &Block) -> Pair {
        let at = block.as_ptr();
        // SAFETY: the token proves AVX2, and the block has eight numbers.
        unsafe { Pair(_mm256_loadu_pd(at), _mm256_loadu_pd(at.add(4))) }
    }
    #[inline(always)]
    fn load_f32(self, block: &[f32; LANES]) -> Pair {
        let at = block.as_ptr();
        // SAFETY: the token proves AVX2, and the block has eight numbers.
        unsafe {
            let (low, high) = (_mm_loadu_ps(at), _mm_loadu_ps(at.add(4)));
            Pair(_mm256_cvtps_pd(low), _mm256_cvtps_pd(high))
        }
    }
    #[inline(always)]
    fn load_short(self, part: &[f64]) -> Pair {
        let at = part.as_ptr();
        // SAFETY: the token proves AVX2, and lanes from `part.len()` on are masked, so not read.
        unsafe {
            let len = _mm256_set1_epi64x(part.len() as i64);
            let low = _mm256_cmpgt_epi64(len, _mm256_setr_epi64x(0, 1, 2, 3));
            let high = _mm256_cmpgt_epi64(len, _mm256_setr_epi64x(4, 5, 6, 7));
            Pair(_mm256_maskload_pd(at, low), _mm256_maskload_pd(at.wrapping_add(4), high))
        }
    }
    #[inline(always)]
    fn load_short_f32(self, part: &[f32]) -> Pair {
        // SAFETY: the token proves AVX2, and lanes from `part.len()` on are masked, so not read.
        unsafe {
            let len = _mm256_set1_epi32(part.len().min(LANES) as i32);
            let mask = _mm256_cmpgt_epi32(len, _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
            let all = _mm256_maskload_ps(part.as_ptr(), mask);
            let (low, high) = (_mm256_castps256_ps128(all), _mm256_extractf128_ps::<1>(all));
            Pair(_mm256_cvtps_pd(low), _mm256_cvtps_pd(high))
        }
    }
    #[inline(always)]
    fn load_across(self, pairs: [&[f64; 2]; LANES]) -> [Pair; 2] {
        let at = pairs.map(|pair| pair.as_ptr());
        // SAFETY: the token proves AVX2, and two numbers lie at each address.
        unsafe {
            let even = Pair(_mm256_loadu2_m128d(at[2], at[0]), _mm256_loadu2_m128d(at[6], at[4]));
            let odd = Pair(_mm256_loadu2_m128d(at[3], at[1]), _mm256_loadu2_m128d(at[7], at[5]));
            [
                Pair(_mm256_unpacklo_pd(even.0, odd.0), _mm256_unpacklo_pd(even.1, odd.1)),
                Pair(_mm256_unpackhi_pd(even.0, odd.0), _mm256_unpackhi_pd(even.1, odd.1)),
            ]
        }
    }
    #[inline(always)]
    fn enter<K: Kernel>(self, kernel: K) -> K::Output {
        proven!(enter(self, kernel))
    }
}

macro_rules! both {
    ($op:expr, $($x:ident),*) => { proven!(Pair($op($($x.0),*), $op($($x.1),*))) };
}

macro_rules! fold {
    ($x:ident, $wide:ident, $narrow:ident) => {
        proven!({
            let four = $wide($x.0, $x.1);
            let two = $narrow(_mm256_castpd256_pd128(four), _mm256_extractf128_pd::<1>(four));
            _mm_cvtsd_f64($narrow(two, _mm_unpackhi_pd(two, two)))
        })
    };
}

macro_rules! operators {
    ($($name:ident $method:ident $op:ident),*) => {$(
        impl $name for Pair {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                both!($op, self, other)
            }
        }
    )*};
}
operators!(Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd);

impl Vector for Pair {
    type Mask = Pair;

    #[inline(always)]
    fn to_block(self) -> Block {
        // SAFETY: both are eight `f64` in lane order.
        unsafe { std::mem::transmute([self.0, self.1]) }
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        both!(_mm256_min_pd, self, other)
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        both!(_mm256_max_pd, self, other)
    }
    #[inline(always)]
    fn max_bits(self, other: Self) -> Self {
        // Keeping them in one half leaves a register free.
        proven!({
            let (low, high) = (_mm256_castpd_si256(other.0), _mm256_castpd_si256(other.1));
            let most = _mm256_max_epu32(_mm256_castpd_si256(self.0), _mm256_max_epu32(low, high));
            Pair(_mm256_castsi256_pd(most), self.1)
        })
    }
    #[inline(always)]
    fn floor(self) -> Self {
        both!(_mm256_floor_pd, self)
    }
    #[inline(always)]
    fn lt(self, other: Self) -> Pair {
        both!(_mm256_cmp_pd::<_CMP_LT_OQ>, self, other)
    }
    #[inline(always)]
    fn le(self, other: Self) -> Pair {
        both!(_mm256_cmp_pd::<_CMP_LE_OQ>, self, other)
    }
    #[inline(always)]
    fn eq(self, other: Self) -> Pair {
        both!(_mm256_cmp_pd::<_CMP_EQ_OQ>, self, other)
    }
    #[inline(always)]
    fn keep(self, mask: Pair) -> Self {
        both!(_mm256_and_pd, self, mask)
    }
    #[inline(always)]
    fn keep_or(self, mask: Pair, other: Self) -> Self {
        both!(_mm256_blendv_pd, other, self, mask)
    }
    #[inline(always)]
    fn tally(self, mask: Pair) -> Self {
        // A set lane of a mask is -1. Counting in one half leaves a register free.
        proven!({
            let (low, high) = (_mm256_castpd_si256(mask.0), _mm256_castpd_si256(mask.1));
            let counts = _mm256_sub_epi64(_mm256_castpd_si256(self.0), _mm256_add_epi64(low, high));
            Pair(_mm256_castsi256_pd(counts), self.1)
        })
    }
    #[inline(always)]
    fn bits(mask: Pair) -> u8 {
        let mut high = proven!(_mm256_movemask_pd(mask.1));
        // Left alone, the compiler packs both halves into one vector first, which takes twice as long.
        // SAFETY: the assembly is empty.
        unsafe {
            std::arch::asm!("/* {0:e} */", inout(reg) high, options(pure, nomem, nostack, preserves_flags))
        };
        (proven!(_mm256_movemask_pd(mask.0)) | high << 4) as u8
    }
    #[inline(always)]
    fn any(mask: Pair) -> bool {
        proven!(_mm256_movemask_pd(_mm256_or_pd(mask.0, mask.1)) != 0)
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        fold!(self, _mm256_add_pd, _mm_add_pd)
    }
    #[inline(always)]
    fn smallest(self) -> f64 {
        fold!(self, _mm256_min_pd, _mm_min_pd)
    }
    #[inline(always)]
    fn largest(self) -> f64 {
        fold!(self, _mm256_max_pd, _mm_max_pd)
    }
}
