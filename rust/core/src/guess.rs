//! A guess at the next level that errs high. It decides speed alone: a wrong one costs a pass.

/// Levels are tracked by their bit patterns, which are a piecewise linear logarithm.
const DROPPED_BITS: u32 = 20;
const OCTAVE: i64 = 1 << (52 - DROPPED_BITS);

#[derive(Clone, Copy, Default)]
pub struct Guess {
    /// The running mean of the log level, or 0 when the next round should not be screened.
    centre: i64,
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
            self.centre += error >> 2;
            self.spread += (error.abs() - self.spread) >> 3;
        } else {
            self.centre = seen;
        }
        if crowded {
            self.centre = 0;
        }
    }

    /// Both parts have at most 44 bits, so this is exact.
    pub fn to_numbers(self) -> [f64; 2] {
        [self.centre as f64, self.spread as f64]
    }

    pub fn from_numbers([centre, spread]: [f64; 2]) -> Self {
        let clamp = |x: f64| (x as i64).clamp(0, 2048 * OCTAVE);
        Guess { centre: clamp(centre), spread: clamp(spread) }
    }
}
