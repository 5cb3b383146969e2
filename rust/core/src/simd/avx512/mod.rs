//! AVX-512, and a model of it that lets the tests run `lanes.rs` on any CPU.

#[cfg(target_arch = "x86_64")]
pub mod hardware;
#[cfg(any(test, feature = "avx512-model"))]
pub mod model;
