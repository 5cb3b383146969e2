//! Two lanes as one NEON register.

use std::arch::aarch64::*;

pub type Two = float64x2_t;
pub type Mask = uint64x2_t;

/// Defines functions of intrinsics that touch no memory.
macro_rules! neon {
    ($($(#[$doc:meta])* fn $name:ident($($arg:ident: $type:ty),*) -> $out:ty $body:block)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        pub fn $name($($arg: $type),*) -> $out {
            // SAFETY: this file is compiled only for targets that have NEON.
            unsafe { $body }
        }
    )*};
}

neon! {
    fn new(lanes: [f64; 2]) -> Two { std::mem::transmute::<[f64; 2], Two>(lanes) }
    fn widen(lanes: [f32; 2]) -> Two {
        vcvt_f64_f32(std::mem::transmute::<[f32; 2], float32x2_t>(lanes))
    }
    fn lanes(a: Two) -> [f64; 2] { std::mem::transmute::<Two, [f64; 2]>(a) }
    fn add(a: Two, b: Two) -> Two { vaddq_f64(a, b) }
    fn sub(a: Two, b: Two) -> Two { vsubq_f64(a, b) }
    fn mul(a: Two, b: Two) -> Two { vmulq_f64(a, b) }
    fn div(a: Two, b: Two) -> Two { vdivq_f64(a, b) }
    fn floor(a: Two) -> Two { vrndmq_f64(a) }
    fn lt(a: Two, b: Two) -> Mask { vcltq_f64(a, b) }
    fn le(a: Two, b: Two) -> Mask { vcleq_f64(a, b) }
    fn eq(a: Two, b: Two) -> Mask { vceqq_f64(a, b) }
    fn select(mask: Mask, a: Two, b: Two) -> Two { vbslq_f64(mask, a, b) }
    fn max_bits(a: Two, b: Two) -> Two {
        vreinterpretq_f64_u32(vmaxq_u32(vreinterpretq_u32_f64(a), vreinterpretq_u32_f64(b)))
    }
    /// A set lane of a mask is -1, so subtracting it counts.
    fn tally(counts: Two, mask: Mask) -> Two {
        vreinterpretq_f64_u64(vsubq_u64(vreinterpretq_u64_f64(counts), mask))
    }
    /// Narrows each lane to 16 bits, keeps the lane's own bit, and adds them up.
    fn bits(masks: [Mask; 4]) -> u8 {
        let four = |a, b| vuzp1q_u32(vreinterpretq_u32_u64(a), vreinterpretq_u32_u64(b));
        let (low, high) = (four(masks[0], masks[1]), four(masks[2], masks[3]));
        let eight = vuzp1q_u16(vreinterpretq_u16_u32(low), vreinterpretq_u16_u32(high));
        let places = std::mem::transmute::<[u16; 8], uint16x8_t>([1, 2, 4, 8, 16, 32, 64, 128]);
        vaddvq_u16(vandq_u16(eight, places)) as u8
    }
}
