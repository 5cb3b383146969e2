//! The token for a CPU that has AVX-512.

use std::arch::x86_64 as intrinsics;

use crate::simd::Kernel;
use crate::simd::avx2::Avx2;

#[path = "lanes.rs"]
mod lanes;

#[derive(Clone, Copy)]
pub struct Avx512(Avx2);

impl Avx512 {
    pub fn detect() -> Option<Self> {
        let found = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl");
        Avx2::detect().filter(|_| found).map(Avx512)
    }

    pub fn avx2(self) -> Avx2 {
        self.0
    }
}

#[inline(never)]
#[target_feature(enable = "avx512f,avx512dq,avx512vl,avx2,bmi1,fma,popcnt")]
fn enter<K: Kernel>(simd: Avx512, kernel: K) -> K::Output {
    kernel.run(simd)
}
