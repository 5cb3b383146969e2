//! An account that a run of rounds need not keep, because another column gets the very same sums.
//!
//! Among equal agents with no half-life and no rounding, the memory is what was received. So that
//! is copied at the end.

use crate::agents::Agents;

/// Fewer rounds do not repay comparing and copying the columns.
pub const FEWEST_ROUNDS: usize = 16;

/// Whether the memories of `len` agents are what they have received, and nothing else is kept of it.
pub fn found(agents: &mut Agents, len: usize) -> bool {
    let accounts = agents.accounts.as_ref().expect("they are open");
    let memories = &agents.standing.usage_mut().base.flat()[..len];
    accounts.utility.is_none() && accounts.received.flat()[..len] == *memories
}

/// Brings the account up to date.
#[inline(never)]
pub fn part(agents: &mut Agents, len: usize) {
    let accounts = agents.accounts.as_mut().expect("they are open");
    let memories = &agents.standing.usage_mut().base.flat()[..len];
    accounts.received.flat_mut()[..len].copy_from_slice(memories);
}
