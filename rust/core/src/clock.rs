//! Forgetting by a half-life, in rounds or in time.

use crate::agents::Column;

/// Arithmetic on subnormal numbers is slow, and a decaying one can stick there for good.
#[inline(always)]
fn normal(x: f64) -> f64 {
    if x < f64::MIN_POSITIVE { 0.0 } else { x }
}

/// The part of a memory that is left at this `age`.
fn kept(half_life: f64, age: f64) -> f64 {
    if age == 0.0 { 1.0 } else { normal(libm::exp2(-age / half_life)) }
}

/// A clock that never runs backwards.
#[derive(Clone, Copy)]
pub struct Clock {
    /// All the time that has passed. A round that has no time of its own takes 1.
    pub reading: f64,
    /// The latest time of any round, or minus infinity before the first.
    pub latest: f64,
}

impl Clock {
    /// Times are smaller than this, so that the reading stays finite.
    pub const FARTHEST: f64 = 1e300;

    pub fn after(rounds: u64) -> Self {
        Clock { reading: rounds as f64, latest: f64::NEG_INFINITY }
    }

    /// Moves on to the next round, and returns the time that has passed since the last.
    #[inline(always)]
    pub fn tick(&mut self, time: Option<f64>) -> f64 {
        let passed = match time {
            None => 1.0,
            Some(time) if time <= self.latest => 0.0,
            Some(time) => {
                let before = std::mem::replace(&mut self.latest, time);
                if before.is_finite() { time - before } else { 0.0 }
            }
        };
        self.reading += passed;
        passed
    }
}

impl Default for Clock {
    fn default() -> Self {
        Clock::after(0)
    }
}

/// Powers of one half-life, which are slow to work out afresh.
#[derive(Default)]
pub struct Decay {
    /// The last age that was asked about, and what it keeps.
    last: Option<(f64, f64)>,
    /// What is kept for each value of each of the three low bytes of a whole age.
    powers: Option<Box<[[f64; 256]; 3]>>,
}

#[cold]
fn tabulate(half_life: f64) -> Box<[[f64; 256]; 3]> {
    let table = |byte| std::array::from_fn(|k| kept(half_life, (k << (8 * byte)) as f64));
    Box::new(std::array::from_fn(table))
}

impl Decay {
    /// The part of a memory that is left at this `age`.
    #[inline(always)]
    pub fn kept(&mut self, half_life: f64, age: f64) -> f64 {
        match self.last {
            Some((same, part)) if same == age => part,
            _ => self.last.insert((age, kept(half_life, age))).1,
        }
    }

    /// Decays each of `memories` from its stamp to `now`.
    #[inline(always)]
    pub fn catch_up(
        &mut self,
        half_life: f64,
        memories: &mut [f64],
        stamps: &mut Column,
        now: f64,
    ) {
        const NO_FRACTION: f64 = (1u64 << 52) as f64;
        let [low, middle, high] = &**self.powers.get_or_insert_with(|| tabulate(half_life));
        for (memory, stamp) in memories.iter_mut().zip(stamps.flat_mut()) {
            let age = now - std::mem::replace(stamp, now);
            // The low bits of this sum are the age, with no conversion.
            let shifted = age + NO_FRACTION;
            let part = if age < f64::from(1 << 24) && shifted - NO_FRACTION == age {
                let [a, b, c, ..] = shifted.to_bits().to_le_bytes();
                low[usize::from(a)] * middle[usize::from(b)] * high[usize::from(c)]
            } else {
                kept(half_life, age)
            };
            *memory = normal(*memory * part);
        }
    }
}
