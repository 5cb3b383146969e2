//! Forgetting by a half-life.
//!
//! Dense rounds decay everyone. Once there has been a sparse one, each agent has a stamp: the
//! number of rounds whose decay its memory has had. It catches up when it next appears.

use crate::agents::Agents;
use crate::simd::{LANES, Simd, Vector};

/// The part of a memory that is left after `rounds`.
pub fn kept(half_life: f64, rounds: f64) -> f64 {
    if rounds == 0.0 { 1.0 } else { normal((-rounds / half_life).exp2()) }
}

/// Arithmetic on subnormal numbers is slow, and a decaying one can stick there for good.
#[inline(always)]
fn normal(x: f64) -> f64 {
    if x < f64::MIN_POSITIVE { 0.0 } else { x }
}

/// [`kept`] for each value of each of the three low bytes of a number of rounds.
#[derive(Default)]
pub struct Powers(Option<Box<[[f64; 256]; 3]>>);

#[cold]
fn tabulate(half_life: f64) -> Box<[[f64; 256]; 3]> {
    let table = |byte| std::array::from_fn(|k| kept(half_life, (k << (8 * byte)) as f64));
    Box::new(std::array::from_fn(table))
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decay {
    /// In rounds; infinite to forget nothing.
    pub half_life: f64,
    /// What one round keeps.
    pub factor: f64,
}

impl Decay {
    pub fn new(half_life: f64) -> Self {
        Decay { half_life, factor: kept(half_life, 1.0) }
    }

    /// Brings the memories of the first `len` agents up to the start of round `number`.
    #[inline(always)]
    pub fn apply<S: Simd>(
        self,
        simd: S,
        (agents, len): (&mut Agents, usize),
        number: u64,
        powers: &mut Powers,
    ) {
        if !agents.stamp.is_empty() {
            self.catch_up(agents, len, number + 1, powers);
        } else if self.factor < 1.0 {
            for block in agents.base.blocks_mut(len.div_ceil(LANES)) {
                let left = simd.load(block) * simd.splat(self.factor);
                *block = left.keep(simd.splat(f64::MIN_POSITIVE).le(left)).to_block();
            }
        }
    }

    #[inline(always)]
    pub fn catch_up(self, agents: &mut Agents, len: usize, rounds: u64, powers: &mut Powers) {
        let [low, middle, high] = &**powers.0.get_or_insert_with(|| tabulate(self.half_life));
        let now = rounds as i64 as f64;
        for (base, stamp) in agents.base.flat_mut()[..len].iter_mut().zip(agents.stamp.flat_mut()) {
            let age = now - std::mem::replace(stamp, now);
            let part = if age < f64::from(1 << 24) {
                // The low bits of this sum are the age, with no conversion.
                let [a, b, c, ..] = (age + (1u64 << 52) as f64).to_bits().to_le_bytes();
                low[usize::from(a)] * middle[usize::from(b)] * high[usize::from(c)]
            } else {
                kept(self.half_life, age)
            };
            *base = normal(*base * part);
        }
    }
}
