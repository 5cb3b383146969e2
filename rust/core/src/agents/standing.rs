//! What each policy remembers about an agent.

use super::Column;

#[derive(Clone, Default)]
pub enum Standing {
    /// Uniform and ProRata.
    #[default]
    Nothing,
    /// FairShare.
    Usage(Usage),
    /// Set-Aside Greedy, myopic greedy and PACE.
    Gains(Gains),
    /// Proportional.
    Bids(Bids),
    Guarded(Guarded),
}

#[derive(Clone, Default)]
pub struct Usage {
    /// The decayed worth of what the agent has had, over its weight.
    pub base: Column,
    /// The reading of the clock up to which `base` has decayed. Dense rounds decay everyone at
    /// once, so it is kept from the first sparse round.
    pub stamp: Option<Column>,
}

#[derive(Clone, Default)]
pub struct Gains {
    /// What the water-filling, or the auction, starts from, over the agent's weight.
    pub base: Column,
    /// The utility gained beyond the set-aside part.
    pub won: Column,
}

#[derive(Clone, Default)]
pub struct Bids {
    pub predictions: Column,
    /// The utility gained.
    pub won: Column,
}

#[derive(Clone, Default)]
pub struct Guarded {
    /// The predicted total or, if it is `planned`, the utility still to come over the weight.
    pub expected: Column,
    /// Whether a plan keeps `expected` up to date.
    pub planned: bool,
    /// The Set-Aside Greedy that sets the floor.
    pub shadow: Gains,
    /// Its own utilities, before any rounding to whole units.
    pub utility: Column,
}

/// A policy's round knows which kind its engine keeps.
macro_rules! kept_as {
    ($kind:ident, $method:ident, $($mut:tt)?) => {
        #[inline(always)]
        pub fn $method(&$($mut)? self) -> &$($mut)? $kind {
            let Standing::$kind(kept) = self else { unreachable!("it is made for its policy") };
            kept
        }
    };
}

impl Standing {
    kept_as!(Usage, usage_mut, mut);
    kept_as!(Gains, gains_mut, mut);
    kept_as!(Bids, bids_mut, mut);
    kept_as!(Guarded, guarded_mut, mut);
    kept_as!(Guarded, guarded,);

    /// The same columns, for nobody yet.
    pub(super) fn emptied(&self) -> Standing {
        match self {
            Standing::Nothing => Standing::Nothing,
            Standing::Usage(Usage { stamp, .. }) => {
                let stamp = stamp.as_ref().map(|_| Column::default());
                Standing::Usage(Usage { stamp, ..Usage::default() })
            }
            Standing::Gains(_) => Standing::Gains(Gains::default()),
            Standing::Bids(_) => Standing::Bids(Bids::default()),
            Standing::Guarded(Guarded { planned, .. }) => {
                Standing::Guarded(Guarded { planned: *planned, ..Guarded::default() })
            }
        }
    }
}
