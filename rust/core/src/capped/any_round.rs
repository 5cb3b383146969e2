//! One capped round, under any policy and any terms.

use super::accounts::{self, AnswerRows};
use super::bounds::Bounds;
use super::rounds::Priced;
use super::sharing::Sharing;
use super::whole_units::Stock;
use super::{Arrival, Settings, Workspace};
use crate::agents::Agents;
use crate::first_read::Refusal;
use crate::policy::{Memory, Policy};
use crate::simd::{LANES, Simd, apart};

/// There is one copy for each instruction set, which every loop calls.
#[inline(always)]
pub fn play<S: Simd>(
    simd: S,
    arrival: Arrival,
    (settings, agents, memory): (&Settings, &mut Agents, &mut Memory),
    work: &mut Workspace,
    mut answers: AnswerRows,
) -> Result<Priced, Refusal> {
    apart!(simd, play_inline(simd, arrival, (settings, agents, memory), work, &mut answers))
}

#[inline(always)]
fn play_inline<S: Simd>(
    simd: S,
    arrival: Arrival,
    (settings, agents, memory): (&Settings, &mut Agents, &mut Memory),
    work: &mut Workspace,
    answers: &mut AnswerRows,
) -> Result<Priced, Refusal> {
    let (blocks, supply, unit) = (arrival.len.div_ceil(LANES), arrival.supply, settings.unit);
    let Agents { weights, quotas, limits, totals, standing, accounts, remainders } = agents;
    let books = accounts.as_mut().expect("capped rounds keep accounts");
    let ([lows, caps, amounts, ..], terms) =
        (work.columns.room(blocks), [&*weights, quotas, limits]);
    let mut bounds = Bounds::read(simd, arrival, (terms, settings), (totals, books), [lows, caps])?;
    bounds.enter(simd, unit, [totals, &mut books.fair]);
    // Fixed slices pass nothing on, so under them a weight of 0 gets its quota alone.
    let fixed = matches!(settings.policy, Policy::Uniform);
    if settings.lightest == 0.0 && !fixed {
        bounds = work.weightless.put_last(simd, bounds, supply * settings.dust);
    }

    let draft = work.draft.draft(blocks);
    let mut sharing = Sharing { simd, arrival, bounds, totals, memory, draft, amounts, unit };
    let mut price = None;
    match settings.policy {
        Policy::FairShare(policy) => {
            price = Some(sharing.fair_share(policy, standing.usage_mut(), &mut work.decay));
        }
        Policy::SetAside(part) => {
            price = Some(sharing.set_aside(part, standing.gains_mut(), arrival.given));
        }
        Policy::Guarded(slack) => price = Some(sharing.guarded(slack, standing.guarded_mut())),
        Policy::Uniform => sharing.uniform(),
        Policy::Pace => sharing.pace(standing.gains_mut()),
        Policy::Proportional => sharing.proportional(standing.bids_mut()),
        Policy::ProRata { weighted } => sharing.pro_rata(weighted),
    }

    let (planned, wastes) = (&*sharing.amounts, fixed || arrival.given.is_some());
    let mut given = planned;
    if let Some(remainders) = remainders {
        let (spent, caps) = (!wastes && bounds.sums.contested, Some(bounds.caps));
        let stock = Stock { supply, spent, lows: bounds.lows, caps };
        given = work.rounding.round::<S, 0>(
            simd,
            planned,
            stock,
            remainders,
            (settings, arrival.number),
        );
    }
    let spent = accounts::enter(
        simd,
        books,
        given,
        #[inline(always)]
        |k, amounts| bounds.worth(simd, k, bounds.used(simd, k, amounts)),
    );
    answers.write(simd, given, planned);
    let price = match price {
        Some(price) => price,
        None => accounts::highest_bid(simd, books, bounds, planned) * supply,
    };
    let counted = wastes || settings.whole_units;
    Ok(Priced { price, unused: if counted { supply - spent } else { bounds.sums.spare } })
}
