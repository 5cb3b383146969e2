//! The AVX-512 back end over a software model of its intrinsics. No wheel holds it.
//!
//! It compiles the same `lanes.rs`, so it takes the same paths through the generic loops, with the
//! same masks and the same order of lanes. It proves nothing about speed or about the compiler.

use crate::simd::Kernel;
use crate::simd::portable::Portable;

#[path = "lanes.rs"]
#[allow(clippy::duplicate_mod, unused_unsafe)]
mod lanes;

#[derive(Clone, Copy)]
pub struct Avx512(pub Portable);

#[inline(never)]
fn enter<K: Kernel>(simd: Avx512, kernel: K) -> K::Output {
    kernel.run(simd)
}

/// Each does what the instruction of that name does. The wide ones are never inlined, which keeps
/// this copy of the loops quick to compile.
#[allow(non_camel_case_types)]
mod intrinsics {
    use std::array::from_fn;

    pub type __mmask8 = u8;
    type __m512i = [u64; 8];
    #[derive(Clone, Copy)]
    #[repr(transparent)]
    pub struct __m512d([f64; 8]);

    pub const _CMP_EQ_OQ: i32 = 0x00;
    pub const _CMP_LT_OQ: i32 = 0x11;
    pub const _CMP_LE_OQ: i32 = 0x12;
    pub const _MM_FROUND_FLOOR: i32 = 0x01;

    fn is_set(mask: __mmask8, lane: usize) -> bool {
        mask >> lane & 1 == 1
    }

    /// One operation on eight lanes, and perhaps on four and on two.
    macro_rules! lanewise {
        (|$a:ident, $b:ident| $lane:expr, $wide:ident $(, $narrow:ident $len:literal)*) => {
            #[inline(never)]
            pub fn $wide(a: __m512d, b: __m512d) -> __m512d {
                __m512d(from_fn(|i| { let ($a, $b) = (a.0[i], b.0[i]); $lane }))
            }
            $(pub fn $narrow(a: [f64; $len], b: [f64; $len]) -> [f64; $len] {
                from_fn(|i| { let ($a, $b) = (a[i], b[i]); $lane })
            })*
        };
    }
    lanewise!(|a, b| a + b, _mm512_add_pd, _mm256_add_pd 4, _mm_add_pd 2);
    lanewise!(|a, b| a - b, _mm512_sub_pd);
    lanewise!(|a, b| a * b, _mm512_mul_pd);
    lanewise!(|a, b| a / b, _mm512_div_pd);
    lanewise!(|a, b| if a < b { a } else { b }, _mm512_min_pd, _mm256_min_pd 4, _mm_min_pd 2);
    lanewise!(|a, b| if a > b { a } else { b }, _mm512_max_pd, _mm256_max_pd 4, _mm_max_pd 2);

    #[inline(never)]
    pub fn _mm512_roundscale_pd<const HOW: i32>(a: __m512d) -> __m512d {
        assert_eq!(HOW, _MM_FROUND_FLOOR, "the model only rounds down");
        __m512d(a.0.map(f64::floor))
    }

    #[inline(never)]
    pub fn _mm512_set1_pd(x: f64) -> __m512d {
        __m512d([x; 8])
    }
    pub fn _mm512_set1_epi64(x: i64) -> __m512i {
        [x as u64; 8]
    }

    /// Reads only the lanes that are set, as the instruction does.
    unsafe fn masked_load<T: Default>(mask: __mmask8, at: *const T) -> [T; 8] {
        // SAFETY: the caller promises a number for each lane that is set.
        from_fn(|i| if is_set(mask, i) { unsafe { at.add(i).read() } } else { T::default() })
    }
    #[inline(never)]
    pub unsafe fn _mm512_maskz_loadu_pd(mask: __mmask8, at: *const f64) -> __m512d {
        // SAFETY: the contract is the caller's.
        __m512d(unsafe { masked_load(mask, at) })
    }
    #[inline(never)]
    pub unsafe fn _mm256_maskz_loadu_ps(mask: __mmask8, at: *const f32) -> [f32; 8] {
        // SAFETY: the contract is the caller's.
        unsafe { masked_load(mask, at) }
    }
    pub unsafe fn _mm512_loadu_pd(at: *const f64) -> __m512d {
        // SAFETY: the caller promises eight numbers.
        unsafe { _mm512_maskz_loadu_pd(u8::MAX, at) }
    }
    pub unsafe fn _mm256_loadu_ps(at: *const f32) -> [f32; 8] {
        // SAFETY: the caller promises eight numbers.
        unsafe { _mm256_maskz_loadu_ps(u8::MAX, at) }
    }
    #[inline(never)]
    pub fn _mm512_cvtps_pd(a: [f32; 8]) -> __m512d {
        __m512d(a.map(f64::from))
    }

    #[inline(never)]
    pub fn _mm512_cmp_pd_mask<const HOW: i32>(a: __m512d, b: __m512d) -> __mmask8 {
        let holds = |i: usize| match HOW {
            _CMP_EQ_OQ => a.0[i] == b.0[i],
            _CMP_LT_OQ => a.0[i] < b.0[i],
            _CMP_LE_OQ => a.0[i] <= b.0[i],
            _ => unimplemented!("the model lacks comparison {HOW}"),
        };
        (0..8).fold(0, |mask, i| mask | u8::from(holds(i)) << i)
    }
    #[inline(never)]
    pub fn _mm512_mask_blend_pd(mask: __mmask8, a: __m512d, b: __m512d) -> __m512d {
        __m512d(from_fn(|i| if is_set(mask, i) { b.0[i] } else { a.0[i] }))
    }
    pub fn _mm512_maskz_mov_pd(mask: __mmask8, a: __m512d) -> __m512d {
        _mm512_mask_blend_pd(mask, _mm512_set1_pd(0.0), a)
    }

    #[inline(never)]
    pub fn _mm512_castpd_si512(a: __m512d) -> __m512i {
        a.0.map(f64::to_bits)
    }
    #[inline(never)]
    pub fn _mm512_castsi512_pd(a: __m512i) -> __m512d {
        __m512d(a.map(f64::from_bits))
    }
    #[inline(never)]
    pub fn _mm512_max_epu32(a: __m512i, b: __m512i) -> __m512i {
        let half = |i: usize, part: u64| (a[i] & part).max(b[i] & part);
        from_fn(|i| half(i, 0xffff_ffff) | half(i, !0xffff_ffff))
    }
    #[inline(never)]
    pub fn _mm512_mask_add_epi64(old: __m512i, mask: __mmask8, a: __m512i, b: __m512i) -> __m512i {
        from_fn(|i| if is_set(mask, i) { a[i].wrapping_add(b[i]) } else { old[i] })
    }

    pub fn _mm512_extractf64x4_pd<const HALF: usize>(a: __m512d) -> [f64; 4] {
        from_fn(|i| a.0[4 * HALF + i])
    }
    pub fn _mm512_castpd512_pd256(a: __m512d) -> [f64; 4] {
        _mm512_extractf64x4_pd::<0>(a)
    }
    pub fn _mm256_extractf128_pd<const HALF: usize>(a: [f64; 4]) -> [f64; 2] {
        from_fn(|i| a[2 * HALF + i])
    }
    pub fn _mm256_castpd256_pd128(a: [f64; 4]) -> [f64; 2] {
        _mm256_extractf128_pd::<0>(a)
    }
    pub fn _mm_unpackhi_pd(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
        [a[1], b[1]]
    }
    pub fn _mm_cvtsd_f64(a: [f64; 2]) -> f64 {
        a[0]
    }
}
