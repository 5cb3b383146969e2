//! A guess at the next level that errs high. A wrong one costs a pass, and never exactness.
//!
//! It is Holt's smoothing of the log level, plus a few mean deviations. It decides who is listed,
//! and so the order of a sum: for the last bit to repeat, it is part of the stored state.

/// Levels are tracked by their bit patterns, which are a piecewise linear logarithm.
const DROPPED_BITS: u32 = 20;
const OCTAVE: i64 = 1 << (52 - DROPPED_BITS);
/// No part of the guess is larger, so none of its arithmetic overflows.
const LIMIT: i64 = 2048 * OCTAVE;

#[derive(Clone, Copy, Default)]
pub struct Guess {
    /// The expected log level, or 0 when the next round should not be screened.
    centre: i64,
    /// Its change from round to round.
    trend: i64,
    /// Its running mean deviation.
    spread: i64,
}

impl Guess {
    #[inline(always)]
    pub fn level(self) -> Option<f64> {
        let high = self.centre + self.spread * 5 / 2 + 1;
        (self.centre > 0 && self.spread < OCTAVE)
            .then_some(f64::from_bits((high as u64) << DROPPED_BITS))
    }

    /// `crowded` says that so many agents won that screening would not have paid.
    #[inline(always)]
    pub fn observe(&mut self, level: f64, crowded: bool) {
        let seen = (level.abs().to_bits() >> DROPPED_BITS) as i64;
        if self.centre > 0 {
            let error = seen - self.centre;
            // A level that jumps about is better averaged for longer than followed.
            let patience = u32::from(self.spread > OCTAVE / 32);
            self.trend = (self.trend + (error >> (2 + 4 * patience))).clamp(-OCTAVE, OCTAVE);
            self.centre = (self.centre + self.trend + (error >> (1 + patience))).clamp(0, LIMIT);
            self.spread += (error.abs() - self.spread) >> 3;
        } else {
            self.centre = seen;
        }
        if crowded {
            (self.centre, self.trend) = (0, 0);
        }
    }

    /// Three non-negative numbers of at most 44 bits, so this is exact.
    pub fn to_numbers(self) -> [f64; 3] {
        [self.centre, self.trend + OCTAVE, self.spread].map(|part| part as f64)
    }

    pub fn from_numbers(numbers: [f64; 3]) -> Self {
        let [centre, trend, spread] = numbers.map(|part| (part as i64).clamp(0, LIMIT));
        Guess { centre, trend: trend - OCTAVE, spread }
    }
}
