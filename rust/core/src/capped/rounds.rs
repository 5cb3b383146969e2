//! The loop over capped rounds.

use super::accounts;
use super::sharing::Sharing;
use super::whole_units::Purse;
use super::{Arrival, Charter, Workspace};
use crate::agents::{Agents, Roster};
use crate::deadline::Deadline;
use crate::fault::Fault;
use crate::fill::LONG_ROW;
use crate::first_read::Refusal;
use crate::policy::{Memory, Policy};
use crate::rows::{Element, Output, Rows};
use crate::simd::{Backend, Kernel, LANES, Simd};

pub struct CappedLoop<'a> {
    pub charter: &'a Charter,
    pub roster: &'a mut Roster,
    pub memory: &'a mut Memory,
    pub work: &'a mut Workspace,
    pub rows: Rows<'a>,
    /// The first row to play, and the number of rounds that the engine has played before it.
    pub first: usize,
    pub before: u64,
    pub output: Output<'a>,
    pub deadline: Deadline,
}

/// What a round gives besides its amounts.
struct Outcome {
    price: f64,
    unused: f64,
}

impl CappedLoop<'_> {
    /// Returns the next row to play.
    pub fn play(self, backend: Backend) -> Result<usize, Fault> {
        let short = self.rows.entries() <= LONG_ROW * self.rows.rounds;
        if short { backend.narrowed() } else { backend }.run(self)
    }
}

impl Kernel for CappedLoop<'_> {
    type Output = Result<usize, Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let CappedLoop { charter, roster, memory, work, rows, first, before, .. } = self;
        let (mut output, mut deadline) = (self.output, self.deadline);
        let [mut wide_values, mut wide_demands] = std::mem::take(&mut work.widened);
        let mut next = first;
        while next < rows.rounds {
            let (t, span) = (next, rows.span(next, &mut roster.members)?);
            let arrival = Arrival {
                len: span.len(),
                values: match rows.values {
                    Some(all) => Some(f64::take(simd, all, span.clone(), &mut wide_values)),
                    None => None,
                },
                demands: match rows.demands {
                    Some(all) => Some(f64::take(simd, all, span.clone(), &mut wide_demands)),
                    None => None,
                },
                given: rows.given.map(|given| &given[span.clone()]),
                supply: rows.supply(t),
                number: rows.numbers.map_or(before + (t - first) as u64, |numbers| numbers[t]),
                time: rows.times.map(|times| times[t]),
            };
            let agents = match rows.pattern {
                Some(_) => roster.gather(&rows, span.clone()),
                None => &mut roster.all,
            };
            let answers = output.answers.as_mut().map(|answers| &mut answers[span.clone()]);
            let outcome = play(simd, arrival, (charter, agents, memory), work, answers)
                .map_err(|refusal| rows.fault(t, &roster.members, refusal))?;
            output.prices[t] = outcome.price;
            if let Some(planned) = &mut output.planned {
                planned[span].copy_from_slice(&work.amounts.flat()[..arrival.len]);
            }
            if let Some(unused) = output.unused.as_mut().filter(|_| outcome.unused > 0.0) {
                unused[t] = outcome.unused;
            }
            if rows.pattern.is_some() {
                roster.scatter();
            }
            next += 1;
            if deadline.passed(arrival.len) {
                break;
            }
        }
        work.widened = [wide_values, wide_demands];
        Ok(next)
    }
}

#[inline(always)]
fn play<S: Simd>(
    simd: S,
    arrival: Arrival,
    (charter, agents, memory): (&Charter, &mut Agents, &mut Memory),
    work: &mut Workspace,
    answers: Option<&mut [f64]>,
) -> Result<Outcome, Refusal> {
    let bounds = work.bounds.read(simd, arrival, agents, charter)?;
    let blocks = arrival.len.div_ceil(LANES);
    let Agents { totals, standing, accounts, remainders, .. } = agents;
    let (draft, amounts, unit) =
        (work.ramps.draft(blocks), work.amounts.room(blocks), charter.unit);
    let mut sharing = Sharing { simd, arrival, bounds, totals, memory, draft, amounts, unit };
    let mut price = None;
    match charter.policy {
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

    let planned = &*sharing.amounts;
    let wastes = charter.policy == Policy::Uniform || arrival.given.is_some();
    let given = match remainders {
        Some(remainders) => {
            let (supply, number) = (arrival.supply, arrival.number);
            let limits = Some((bounds.lows.as_flattened(), bounds.caps.as_flattened()));
            let purse = Purse { supply, spent: !wastes && bounds.sums.contested, limits };
            work.rounding.round(simd, planned, purse, remainders, (charter, number))
        }
        None => planned,
    };
    let accounts = accounts.as_mut().expect("capped rounds keep accounts");
    let spent = accounts::enter_amounts(simd, accounts, bounds, given, answers);
    let counted = wastes || remainders.is_some();
    let unused = if counted { arrival.supply - spent } else { bounds.sums.spare };
    let price = match price {
        Some(price) => price,
        None => accounts::highest_bid(simd, accounts, bounds, planned) * arrival.supply,
    };
    Ok(Outcome { price, unused })
}
