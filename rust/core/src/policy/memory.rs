//! What a policy remembers besides its agents.

use super::Record;
use crate::clock::Clock;
use crate::fill::Guess;

#[derive(Clone, Copy, Default)]
pub struct Memory {
    pub guess: Guess,
    pub own_guess: Guess,
    pub record: Record,
    /// Of the capped step; and of the second one, which is Guarded Greedy's own or a band's.
    pub drifts: [Drift; 2],
    pub clock: Clock,
}

/// The last level of a capped step, and how it has been moving. It decides where the next search
/// starts, and so the last bit of an amount.
#[derive(Clone, Copy, Default)]
pub struct Drift {
    pub level: f64,
    /// The mean rise in a round, over the supply.
    pub step: f64,
}

impl Memory {
    /// Their order is part of the format of pickles and ledgers.
    pub fn to_numbers(self) -> Vec<f64> {
        let Memory { guess, own_guess, record, drifts, clock } = self;
        let mut numbers = [guess.to_numbers(), own_guess.to_numbers()].concat();
        numbers.extend([record.offered, record.received, record.overrun, record.seen]);
        numbers.extend(drifts.iter().flat_map(|drift| [drift.level, drift.step]));
        numbers.extend([clock.reading, clock.latest]);
        numbers
    }

    /// The memory after this many `rounds`, and the version of its format. Version 1 ends before
    /// the drifts, and version 2 before the clock.
    pub fn from_numbers(numbers: &[f64], rounds: u64) -> Option<(Self, u8)> {
        let (&first, rest) = numbers.split_first_chunk::<10>()?;
        let (version, drifts, clock) = match *rest {
            [] => (1, [0.0; 4], Clock::after(rounds)),
            [a, b, c, d] => (2, [a, b, c, d], Clock::after(rounds)),
            [a, b, c, d, reading, latest] => (3, [a, b, c, d], Clock { reading, latest }),
            _ => return None,
        };
        let [a, b, c, d, e, f, offered, received, overrun, seen] = first;
        let memory = Memory {
            guess: Guess::from_numbers([a, b, c]),
            own_guess: Guess::from_numbers([d, e, f]),
            record: Record { offered, received, overrun, seen },
            drifts: [0, 2].map(|k| Drift { level: drifts[k], step: drifts[k + 1] }),
            clock,
        };
        let sound = first.iter().all(|&x| x >= 0.0)
            && drifts.iter().all(|x| x.is_finite())
            && (0.0..f64::INFINITY).contains(&clock.reading)
            && clock.latest < Clock::FARTHEST;
        sound.then_some((memory, version))
    }
}
