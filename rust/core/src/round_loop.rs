//! The loop over rounds of values alone, for every policy, number type and layout.

use std::marker::PhantomData;

use crate::agents::Column;
use crate::capped::{self, Settings};
use crate::deadline::Deadline;
use crate::fault::Fault;
use crate::fill::LONG_ROW;
use crate::policy::{self, Policy, Round, Rule};
use crate::rows::{Element, Numbers, Output, Row, Rows};
use crate::simd::{Backend, Kernel, LANES, Simd};
use crate::state::State;

pub struct RoundLoop<'a> {
    pub state: &'a mut State,
    pub rows: Rows<'a>,
    pub first: usize,
    pub output: Output<'a>,
    pub deadline: Deadline,
}

impl RoundLoop<'_> {
    /// Each `run` here is a copy of the loop for each instruction set, and each `enter` is one copy.
    /// They cost seconds of build time, so only the cases that gain from it get their own.
    pub fn play(self, backend: Backend) -> Result<usize, Fault> {
        let (agents, rows) = (self.state.agents(), self.rows);
        let widest = if rows.pattern.is_some() { ANY } else { rows.agents };
        let (policy, equal) = (self.state.settings.policy, agents.weights.is_none());
        let short = rows.entries() <= LONG_ROW * rows.rounds;
        let backend = if short { backend.narrowed() } else { backend };
        let single = matches!(rows.values, Some(Numbers::Single(_))) && rows.pattern.is_none();
        if let Some(simd) = backend.for_short_rows().filter(|_| agents.accounts.is_none()) {
            match (policy, widest) {
                (Policy::SetAside(part), ..=LANES) => {
                    return simd.enter(self.under::<f64, _, LANES>(policy::SetAside(part)));
                }
                (Policy::SetAside(part), ..=LONG_ROW) if single => {
                    return simd.enter(self.under::<f32, _, LONG_ROW>(policy::SetAside(part)));
                }
                (Policy::SetAside(part), ..=LONG_ROW) => {
                    return simd.enter(self.under::<f64, _, LONG_ROW>(policy::SetAside(part)));
                }
                (Policy::Guarded(slack), ..=LANES) if equal => {
                    return simd.enter(self.under::<f64, _, LANES>(policy::Guarded::<true>(slack)));
                }
                (Policy::Guarded(slack), ..=LONG_ROW) if equal => {
                    return simd
                        .enter(self.under::<f64, _, LONG_ROW>(policy::Guarded::<true>(slack)));
                }
                (Policy::Proportional, ..=LANES) => {
                    return simd.enter(self.under::<f64, _, LANES>(policy::Proportional));
                }
                (Policy::Pace, ..=LANES) => {
                    return simd.enter(self.under::<f64, _, LANES>(policy::Pace));
                }
                (Policy::Uniform, ..=LANES) => {
                    return simd.enter(self.under::<f64, _, LANES>(policy::Uniform));
                }
                _ => {}
            }
        }
        match policy {
            Policy::SetAside(part) if single => backend.run(Singles(self, policy::SetAside(part))),
            Policy::SetAside(part) => {
                backend.run(self.under::<f64, _, ANY>(policy::SetAside(part)))
            }
            Policy::Guarded(slack) => {
                backend.run(self.under::<f64, _, ANY>(policy::Guarded::<false>(slack)))
            }
            Policy::Proportional => backend.run(self.under::<f64, _, ANY>(policy::Proportional)),
            Policy::Pace => backend.run(self.under::<f64, _, ANY>(policy::Pace)),
            Policy::Uniform => backend.run(self.under::<f64, _, ANY>(policy::Uniform)),
            Policy::FairShare(_) | Policy::ProRata { .. } => {
                unreachable!("these are always capped")
            }
        }
    }
}

impl<'a> RoundLoop<'a> {
    fn under<E, R, const WIDEST: usize>(self, rule: R) -> Play<'a, E, R, WIDEST> {
        Play(self, rule, PhantomData)
    }
}

/// Reads float32 in place where that is worth a copy of the loop, and elsewhere widens each row.
struct Singles<'a>(RoundLoop<'a>, policy::SetAside);

impl Kernel for Singles<'_> {
    type Output = Result<usize, Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        if S::COMMON {
            self.0.under::<f32, _, ANY>(self.1).run(simd)
        } else {
            simd.enter(self.0.under::<f64, _, ANY>(self.1))
        }
    }
}

const ANY: usize = usize::MAX;

/// Unless `WIDEST` is [`ANY`], rows are dense and no longer. Knowing that, the compiler drops the
/// paths and loops that cannot run, and keeps more of a short round in registers.
struct Play<'a, E, R, const WIDEST: usize>(RoundLoop<'a>, R, PhantomData<E>);

impl<E: Element, R: Rule<E>, const WIDEST: usize> Kernel for Play<'_, E, R, WIDEST> {
    type Output = Result<usize, Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Play(RoundLoop { state, rows, first, mut output, mut deadline }, rule, _) = self;
        let State { settings, rounds, roster, memory, scratch, capped: work } = state;
        let Settings { unit, lightest, .. } = *settings;
        let sparse = WIDEST == ANY && rows.pattern.is_some();
        assert!(WIDEST == ANY || (rows.pattern.is_none() && (1..=WIDEST).contains(&rows.agents)));
        let accounts = WIDEST == ANY && roster.all.accounts.is_some();
        let all_values = rows.values.expect("there are values");
        let [mut widened, mut spare] = <[Column; 2]>::default();
        for t in first..rows.rounds {
            let span = rows.span(t, &mut roster.members)?;
            // A row of known length needs no loops, and its padding values nothing.
            let padded;
            let values = if WIDEST == LANES {
                padded = all_values.block(simd, span.clone());
                E::from_doubles(&padded)
            } else {
                E::take(simd, all_values, span.clone(), &mut widened)
            };
            let row = Row { values, supply: rows.supply(t) };
            assert!(row.len() <= WIDEST && (WIDEST != LANES || row.blocks() == 1));
            let agents = if sparse { roster.gather(&rows, span.clone()) } else { &mut roster.all };
            let mut answers = output.answers.as_mut().map(|answers| &mut answers[span.clone()]);
            if accounts && answers.is_none() {
                spare.grow(row.len(), 0.0);
                answers = Some(&mut spare.flat_mut()[..row.len()]);
            }
            let round = Round { simd, row, agents, memory, scratch, unit, lightest };
            output.prices[t] = match rule.play(round, answers.as_deref_mut()) {
                Ok(price) => price,
                Err(refusal) => return Err(rows.fault(t, &roster.members, refusal)),
            };
            if let Some(shares) = answers.filter(|_| accounts) {
                let planned = output.planned.as_mut().map(|planned| &mut planned[span]);
                let round = (row, &*settings, *rounds + (t - first) as u64);
                capped::enter_shares(
                    simd,
                    (agents, work.get_or_insert_default()),
                    round,
                    (shares, planned),
                );
            }
            if sparse {
                roster.scatter();
            }
            if deadline.passed(row.len()) {
                return Ok(t + 1);
            }
        }
        Ok(rows.rounds)
    }
}
