//! Setting every agent's forecast at a mark.

use super::futures::Futures;
use super::offer::{Claims, Offer};
use super::{Plan, preview};
use crate::agents::{Agents, Column};
use crate::fault::Fault;
use crate::rows::Rows;
use crate::simd::{Backend, Kernel, LANES, Simd, apart};

/// A mark's own round is previewed if it is one of at most this many that its forecasts serve.
const FEW_ROUNDS: u64 = 4;
/// A forecast leaves room for a utility to be added to it.
const LARGEST: f64 = f64::MAX / 4.0;

/// Scratch space. Its columns are in the order of the periods' agents, and 0 for those who left.
#[derive(Default)]
pub struct Workspace {
    offer: Offer,
    totals: Column,
    utilities: Column,
    bases: Column,
}

impl Workspace {
    /// The mark stands at round `t` of `rows`.
    pub fn refresh(
        &mut self,
        backend: Backend,
        (plan, mark): (&Plan, usize),
        (rows, t): (&Rows, usize),
        agents: &mut Agents,
    ) -> Result<(), Fault> {
        if mark == plan.marks() {
            agents.standing.guarded_mut().expected.flat_mut().fill(0.0);
            return Ok(());
        }
        backend.run(Refresh { plan, mark, round: (rows, t), agents, work: self })
    }
}

struct Refresh<'a> {
    plan: &'a Plan,
    mark: usize,
    round: (&'a Rows<'a>, usize),
    agents: &'a mut Agents,
    work: &'a mut Workspace,
}

impl Kernel for Refresh<'_> {
    type Output = Result<(), Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Refresh { plan, mark, round, agents, work } = self;
        let Workspace { offer, totals, utilities, bases } = work;
        let blocks = plan.periods[0].agents().div_ceil(LANES);
        let claims = [&agents.weights, &agents.quotas, &agents.limits];
        let [weights, quotas, limits] = claims.map(|column| column.as_ref().map(Column::flat));
        offer.read(simd, round, Claims { weights, quotas, limits })?;
        let own = agents.standing.guarded_mut();
        // The engine keeps the memory of an agent of weight 0 as if its weight were 1.
        let weight = |i: usize| weights.map_or(1.0, |all| if all[i] > 0.0 { all[i] } else { 1.0 });

        // The old forecasts are of no more use, so their column adds this round to the totals.
        let offered = own.expected.flat_mut();
        offered[..plan.agents()].copy_from_slice(&agents.totals.flat()[..plan.agents()]);
        offer.add_reach(simd, &mut own.expected);
        let offered = in_plan_order(plan, &own.expected, totals).blocks(blocks);
        let futures = Futures::new(simd, &plan.periods, mark, offered);
        let average = |utilities: &Column, bases: &mut Column| {
            apart!(simd, futures.bases(simd, utilities.blocks(blocks), bases.room(blocks)));
        };

        let utilities = if plan.horizon <= FEW_ROUNDS * plan.marks() as u64 {
            copy_in_plan_order(plan, &own.utility, utilities);
            let place = |entry: usize| plan.place(offer.agent(entry));
            let mut bases_at = |after: &[f64]| -> Vec<f64> {
                for (j, &utility) in after.iter().enumerate() {
                    place(j).inspect(|&i| utilities.flat_mut()[i] = utility);
                }
                average(utilities, bases);
                (0..after.len()).map(|j| place(j).map_or(after[j], |i| bases.flat()[i])).collect()
            };
            let after = preview::utilities_after(offer, own.utility.flat(), weight, &mut bases_at);
            bases_at(&after);
            utilities.flat()
        } else {
            let utilities = in_plan_order(plan, &own.utility, utilities);
            average(utilities, bases);
            utilities.flat()
        };

        let (bases, forecasts) = (bases.flat(), &mut own.expected.flat_mut()[..plan.agents()]);
        for (i, forecast) in forecasts.iter_mut().enumerate() {
            let more = plan.place(i).map_or(0.0, |place| bases[place] - utilities[place]);
            let more = if weights.is_some() { more / weight(i) } else { more };
            *forecast = if more > 0.0 { more.min(LARGEST) } else { 0.0 };
        }
        Ok(())
    }
}

/// One of the engine's columns in the order of the periods' agents, which `room` may come to hold.
fn in_plan_order<'a>(plan: &Plan, column: &'a Column, room: &'a mut Column) -> &'a Column {
    if plan.places.is_none() {
        return column;
    }
    copy_in_plan_order(plan, column, room);
    room
}

fn copy_in_plan_order(plan: &Plan, column: &Column, into: &mut Column) {
    into.grow(plan.periods[0].agents(), 0.0);
    let into = into.flat_mut();
    for (agent, &number) in column.flat()[..plan.agents()].iter().enumerate() {
        plan.place(agent).inspect(|&place| into[place] = number);
    }
}
