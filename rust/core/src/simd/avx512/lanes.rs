//! Eight lanes as one 512-bit register. It is compiled for the hardware, and again for the model.

use std::ops::{Add, Div, Mul, Sub};

use super::intrinsics::*;
use super::{Avx512, enter};
use crate::simd::{Block, Kernel, LANES, Simd, Vector};

#[derive(Clone, Copy)]
pub struct Wide(__m512d);

/// For intrinsics that touch no memory, where an `Avx512` or a `Wide` is at hand.
macro_rules! proven {
    ($body:expr) => {
        // SAFETY: an `Avx512`, and so a `Wide`, exists only after `detect` found the features.
        unsafe { $body }
    };
}

#[inline(always)]
fn first_lanes(count: usize) -> __mmask8 {
    ((1u32 << count.min(LANES)) - 1) as u8
}

impl Simd for Avx512 {
    type Vector = Wide;

    #[inline(always)]
    fn splat(self, x: f64) -> Wide {
        Wide(proven!(_mm512_set1_pd(x)))
    }
    #[inline(always)]
    fn load(self, block: &Block) -> Wide {
        // SAFETY: the token proves AVX-512, and the block has eight numbers.
        Wide(unsafe { _mm512_loadu_pd(block.as_ptr()) })
    }
    #[inline(always)]
    fn load_f32(self, block: &[f32; LANES]) -> Wide {
        // SAFETY: the token proves AVX-512, and the block has eight numbers.
        Wide(unsafe { _mm512_cvtps_pd(_mm256_loadu_ps(block.as_ptr())) })
    }
    #[inline(always)]
    fn load_short(self, part: &[f64]) -> Wide {
        // SAFETY: the token proves AVX-512, and masked lanes are not read.
        Wide(unsafe { _mm512_maskz_loadu_pd(first_lanes(part.len()), part.as_ptr()) })
    }
    #[inline(always)]
    fn load_short_f32(self, part: &[f32]) -> Wide {
        let mask = first_lanes(part.len());
        // SAFETY: the token proves AVX-512, and masked lanes are not read.
        Wide(unsafe { _mm512_cvtps_pd(_mm256_maskz_loadu_ps(mask, part.as_ptr())) })
    }
    #[inline(always)]
    fn load_across(self, pairs: [&[f64; 2]; LANES]) -> [Wide; 2] {
        let [first, second] = self.0.load_across(pairs);
        [self.load(&first.to_block()), self.load(&second.to_block())]
    }
    #[inline(always)]
    fn enter<K: Kernel>(self, kernel: K) -> K::Output {
        proven!(enter(self, kernel))
    }
}

// `_mm512_reduce_add_pd` promises no order of addition.
macro_rules! fold {
    ($x:ident, $wide:ident, $narrow:ident) => {
        proven!({
            let four = $wide(_mm512_castpd512_pd256($x.0), _mm512_extractf64x4_pd::<1>($x.0));
            let two = $narrow(_mm256_castpd256_pd128(four), _mm256_extractf128_pd::<1>(four));
            _mm_cvtsd_f64($narrow(two, _mm_unpackhi_pd(two, two)))
        })
    };
}

macro_rules! operators {
    ($($name:ident $method:ident $op:ident),*) => {$(
        impl $name for Wide {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Wide(proven!($op(self.0, other.0)))
            }
        }
    )*};
}
operators!(Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd, Div div _mm512_div_pd);

impl Vector for Wide {
    type Mask = __mmask8;

    #[inline(always)]
    fn to_block(self) -> Block {
        // SAFETY: both are eight `f64` in lane order.
        unsafe { std::mem::transmute(self.0) }
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Wide(proven!(_mm512_min_pd(self.0, other.0)))
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Wide(proven!(_mm512_max_pd(self.0, other.0)))
    }
    #[inline(always)]
    fn max_bits(self, other: Self) -> Self {
        proven!({
            let (a, b) = (_mm512_castpd_si512(self.0), _mm512_castpd_si512(other.0));
            Wide(_mm512_castsi512_pd(_mm512_max_epu32(a, b)))
        })
    }
    #[inline(always)]
    fn floor(self) -> Self {
        Wide(proven!(_mm512_roundscale_pd::<_MM_FROUND_FLOOR>(self.0)))
    }
    #[inline(always)]
    fn lt(self, other: Self) -> __mmask8 {
        proven!(_mm512_cmp_pd_mask::<_CMP_LT_OQ>(self.0, other.0))
    }
    #[inline(always)]
    fn le(self, other: Self) -> __mmask8 {
        proven!(_mm512_cmp_pd_mask::<_CMP_LE_OQ>(self.0, other.0))
    }
    #[inline(always)]
    fn eq(self, other: Self) -> __mmask8 {
        proven!(_mm512_cmp_pd_mask::<_CMP_EQ_OQ>(self.0, other.0))
    }
    #[inline(always)]
    fn keep(self, mask: __mmask8) -> Self {
        Wide(proven!(_mm512_maskz_mov_pd(mask, self.0)))
    }
    #[inline(always)]
    fn keep_or(self, mask: __mmask8, other: Self) -> Self {
        Wide(proven!(_mm512_mask_blend_pd(mask, other.0, self.0)))
    }
    #[inline(always)]
    fn tally(self, mask: __mmask8) -> Self {
        proven!({
            let (counts, one) = (_mm512_castpd_si512(self.0), _mm512_set1_epi64(1));
            Wide(_mm512_castsi512_pd(_mm512_mask_add_epi64(counts, mask, counts, one)))
        })
    }
    #[inline(always)]
    fn bits(mask: __mmask8) -> u8 {
        mask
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
