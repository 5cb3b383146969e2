//! What agents were really given, and rounding it to whole units.

use crate::agents::Agents;
use crate::rows::{Element, Row};

/// Scratch space for ranking the agents that have a remainder.
pub type Queue = Vec<(i64, usize)>;

/// Makes a debt's rank positive, so that a cast rounds it.
const OFFSET: f64 = 1024.0;

/// Rounds each amount down or up, keeping the total. The extra units go to those who are owed most,
/// counting this round's remainder; on a tie, to the first. `owed` carries the rest forward.
#[inline(never)]
pub fn round_to_units(amounts: &mut [f64], owed: &mut [f64], supply: f64, queue: &mut Queue) {
    let noise = (supply * 1e-11).min(1e-3);
    let (mut given, mut remainders, mut carried) = (0.0, 0.0, 0.0);
    queue.clear();
    for (i, (amount, owed)) in amounts.iter_mut().zip(&mut *owed).enumerate() {
        let whole = (*amount + noise) as i64 as f64;
        let remainder = *amount - whole;
        if remainder > noise {
            (remainders, carried) = (remainders + remainder, carried + *owed);
            *owed += remainder;
            // Debts that differ only by rounding tie.
            queue.push((((OFFSET - *owed) * f64::from(1 << 28) + 0.5) as i64, i));
        }
        (*amount, given) = (whole, given + whole);
    }
    // Fixed slices leave a total that is not whole. It goes up when the agents are owed enough.
    let whole_total = (remainders - remainders.round()).abs() < 1e-2_f64.min(1e3 * noise);
    let wanted = if whole_total { remainders } else { remainders + carried };
    let extra = wanted.round().clamp(remainders.floor(), remainders.ceil()).min(supply - given);
    let extra = (extra as usize).min(queue.len());
    if extra < queue.len() {
        queue.select_nth_unstable(extra);
    }
    for &(_, i) in &queue[..extra] {
        amounts[i] += 1.0;
        owed[i] -= 1.0;
    }
    // With some 1e13 units or more, the step's own rounding error can amount to one.
    if given > supply
        && let Some(largest) = amounts.iter_mut().max_by(|a, b| a.total_cmp(b))
    {
        *largest -= given - supply;
    }
}

/// Enters the `shares` of a round that had no caps. Under whole units they become amounts, and
/// `planned` gets the amounts before rounding.
#[inline(never)]
pub fn enter_shares<E: Element>(
    agents: &mut Agents,
    (row, unit): (Row<E>, f64),
    (shares, planned): (&mut [f64], Option<&mut [f64]>),
    queue: &mut Queue,
) {
    if let Some(planned) = planned {
        planned.iter_mut().zip(&*shares).for_each(|(amount, share)| *amount = share * row.supply);
    }
    let mut scale = row.supply;
    if !agents.owed.is_empty() {
        shares.iter_mut().for_each(|share| *share *= row.supply);
        round_to_units(shares, agents.owed.flat_mut(), row.supply, queue);
        scale = 1.0;
    }
    let accounts = agents.received.flat_mut().iter_mut().zip(agents.utility.flat_mut());
    for ((received, utility), (share, &value)) in accounts.zip(shares.iter().zip(row.values)) {
        *received += share * scale;
        *utility += share * scale * value.into();
    }
    let weights = agents.weights.flat();
    for (i, fair) in agents.fair.flat_mut().iter_mut().enumerate().take(row.len()) {
        *fair += row.get(i) * unit * weights.get(i).unwrap_or(&1.0);
    }
}
