//! Choosing the instruction set at run time.

#[cfg(any(test, feature = "avx512-model"))]
use super::avx512::model;
use super::{Kernel, Simd, portable::Portable};
#[cfg(target_arch = "x86_64")]
use super::{avx2::Avx2, avx512::hardware::Avx512};

/// The instruction set that is fastest on short rows. Only it gets loops of its own for them.
#[cfg(target_arch = "x86_64")]
pub(crate) type ForShortRows = Avx2;
#[cfg(not(target_arch = "x86_64"))]
pub(crate) type ForShortRows = Portable;

/// An instruction set that this CPU has.
#[derive(Clone, Copy)]
pub struct Backend {
    token: Token,
    /// Whether it must be used even where another is faster.
    forced: bool,
}

#[derive(Clone, Copy)]
enum Token {
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    Portable(Portable),
    #[cfg(any(test, feature = "avx512-model"))]
    Avx512Model(model::Avx512),
}

impl Backend {
    /// The fastest comes first, and the portable one is always last.
    pub fn available() -> Vec<Backend> {
        let tokens = [
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Token::Avx512),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Token::Avx2),
            Some(Token::Portable(Portable)),
        ];
        tokens.into_iter().flatten().map(|token| Backend { token, forced: true }).collect()
    }

    /// Software models of instruction sets, which only a build for the tests has.
    pub fn models() -> Vec<Backend> {
        let tokens = [
            #[cfg(any(test, feature = "avx512-model"))]
            Token::Avx512Model(model::Avx512(Portable)),
        ];
        tokens.map(|token| Backend { token, forced: true }).into()
    }

    /// The fastest for the width of each run.
    pub fn automatic() -> Backend {
        Backend { forced: false, ..Backend::available()[0] }
    }

    /// The back end for short rows. They wait on divisions and on sums across lanes, which AVX-512
    /// does no sooner than AVX2, and at a lower clock rate.
    pub(crate) fn narrowed(self) -> Backend {
        match self.token {
            _ if self.forced => self,
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(simd) => Backend { token: Token::Avx2(simd.avx2()), ..self },
            _ => self,
        }
    }

    /// Its token, if it has loops for short rows.
    pub(crate) fn for_short_rows(self) -> Option<ForShortRows> {
        match self.token {
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(simd) => Some(simd),
            #[cfg(not(target_arch = "x86_64"))]
            Token::Portable(simd) => Some(simd),
            #[cfg(any(target_arch = "x86_64", test, feature = "avx512-model"))]
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self.token {
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(_) => "avx2",
            Token::Portable(_) => "portable",
            #[cfg(any(test, feature = "avx512-model"))]
            Token::Avx512Model(_) => "avx512-model",
        }
    }

    pub(crate) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self.token {
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(simd) => simd.enter(kernel),
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(simd) => simd.enter(kernel),
            Token::Portable(simd) => simd.enter(kernel),
            #[cfg(any(test, feature = "avx512-model"))]
            Token::Avx512Model(simd) => simd.enter(kernel),
        }
    }
}
