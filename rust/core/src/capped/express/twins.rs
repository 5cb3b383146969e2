//! Accounts that a run of rounds need not keep, because another column gets the very same sums.
//!
//! Among equal agents with no half-life and no rounding, the memory is what was received. Until a
//! demand exceeds the supply, the totals are what was asked for. Such a twin is copied at the end.

use crate::agents::{Agents, Column};

/// Fewer rounds do not repay comparing and copying the columns.
pub const FEWEST_ROUNDS: usize = 16;

#[derive(Clone, Copy, Default)]
pub struct Twins {
    pub asked: bool,
    pub received: bool,
}

/// Each account beside the column that may stand in for it.
fn pairs(agents: &mut Agents) -> [(&mut Column, &Column); 2] {
    let accounts = agents.accounts.as_mut().expect("they are open");
    [
        (&mut accounts.asked, &agents.totals),
        (&mut accounts.received, &agents.standing.usage_mut().base),
    ]
}

impl Twins {
    /// For dense rounds among `len` equal agents. `remembers` says that nothing decays or is rounded.
    pub fn find(agents: &mut Agents, len: usize, remembers: bool) -> Self {
        let unvalued = agents.accounts.as_ref().is_some_and(|it| it.utility.is_none());
        let [asked, received] =
            pairs(agents).map(|(own, other)| own.flat()[..len] == other.flat()[..len]);
        Twins { asked, received: received && remembers && unvalued }
    }

    /// Brings the accounts up to date. They are kept again from here on.
    #[inline(never)]
    pub fn part(&mut self, agents: &mut Agents, len: usize) {
        let Twins { asked, received } = std::mem::take(self);
        for ((own, other), twins) in pairs(agents).into_iter().zip([asked, received]) {
            if twins {
                own.flat_mut()[..len].copy_from_slice(&other.flat()[..len]);
            }
        }
    }
}
