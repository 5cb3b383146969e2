//! The one loop over rounds, for every policy, number type and layout.

use std::marker::PhantomData;

use crate::agents::Column;
use crate::capped::{self, Capped, PlainFairShare};
use crate::deadline::Deadline;
use crate::fault::Fault;
use crate::fill::LONG_ROW;
use crate::policy::{self, Policy, Round, Rule};
use crate::rows::{Asks, Element, Numbers, Row, Rows};
use crate::simd::{Backend, Kernel, LANES, Simd};
use crate::state::State;

/// How many stored entries ahead of a sparse round its agents are asked for.
const SPARSE_LOOKAHEAD: usize = 96;

pub struct Output<'a> {
    /// Laid out like the rows: amounts under caps or whole units, and otherwise shares.
    pub answers: Option<&'a mut [f64]>,
    /// Under whole units, the amounts before rounding.
    pub planned: Option<&'a mut [f64]>,
    /// One a round.
    pub prices: &'a mut [f64],
    /// One a round. Only the rounds that leave some supply over are written.
    pub unused: Option<&'a mut [f64]>,
}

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
        let (agents, rows) = (&self.state.agents, self.rows);
        let widest = if rows.pattern.is_some() { ANY } else { rows.agents };
        let (policy, equal) = (self.state.policy, agents.weights.is_empty());
        let short = rows.entries() <= LONG_ROW * rows.rounds;
        let backend = if short { backend.narrowed() } else { backend };
        if self.state.is_capped(&rows) {
            return match (policy, backend.for_short_rows().filter(|_| widest <= LANES)) {
                (Policy::FairShare(part, decay), Some(simd)) if self.state.is_plain() => {
                    simd.enter(self.under::<f64, _, LANES>(PlainFairShare::<true>(part, decay)))
                }
                (Policy::FairShare(part, decay), None) if self.state.is_plain() => {
                    backend.run(self.under::<f64, _, ANY>(PlainFairShare::<false>(part, decay)))
                }
                _ => backend.run(self.under::<f64, _, ANY>(Capped(policy))),
            };
        }
        let single = matches!(rows.values, Some(Numbers::Single(_))) && rows.pattern.is_none();
        if let Some(simd) = backend.for_short_rows().filter(|_| agents.received.is_empty()) {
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
            Policy::FairShare(..) | Policy::ProRata => unreachable!("these are always capped"),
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
        let State { agents: all, present, packed, memory, scratch, .. } = state;
        let (unit, lightest) = (1.0 / state.len as f64, state.lightest);
        let sparse = WIDEST == ANY && rows.pattern.is_some();
        assert!(WIDEST == ANY || (rows.pattern.is_none() && (1..=WIDEST).contains(&rows.agents)));
        // A capped round keeps its own accounts.
        let accounts = !R::CAPPED && WIDEST == ANY && !all.received.is_empty();
        let leading = rows.values.or(rows.demands).expect("there are values or demands");
        let beside = if R::CAPPED { rows.values.and(rows.demands) } else { None };
        let (mut members, mut ahead) = (Vec::new(), Vec::new());
        let [mut widened, mut widened_demands, mut spare] = <[Column; 3]>::default();
        for t in first..rows.rounds {
            let span = rows.span(t, &mut members)?;
            // A row of known length needs no loops, and its padding values nothing.
            let padded;
            let values = if WIDEST == LANES && !R::CAPPED {
                padded = leading.block(simd, span.clone());
                E::from_doubles(&padded)
            } else {
                E::take(simd, leading, span.clone(), &mut widened)
            };
            let row = Row { values, supply: rows.supply(t) };
            assert!(row.len() <= WIDEST && (WIDEST != LANES || row.blocks() == 1));
            let mut asks = Asks::default();
            if R::CAPPED {
                asks.valued = rows.values.is_some();
                asks.number = state.rounds + (t - first) as u64;
                asks.given = rows.given.map(|given| &given[span.clone()]);
                asks.demands = match beside {
                    Some(all) => Some(f64::take(simd, all, span.clone(), &mut widened_demands)),
                    None => E::doubles(values).filter(|_| !asks.valued),
                };
            }
            if sparse {
                rows.peek(span.start + SPARSE_LOOKAHEAD..span.end + SPARSE_LOOKAHEAD, &mut ahead);
                match packed {
                    Some(packed) => packed.gather(present, &members, &ahead[..ahead.len() / 2]),
                    None => present.gather_ahead(all, &members, &ahead),
                }
            }
            let agents = if sparse { &mut *present } else { &mut *all };
            let mut answers = output.answers.as_mut().map(|answers| &mut answers[span.clone()]);
            if accounts && answers.is_none() {
                spare.grow(row.len(), 0.0);
                answers = Some(&mut spare.flat_mut()[..row.len()]);
            }
            let round = Round { simd, row, asks, agents, memory, scratch, unit, lightest };
            output.prices[t] =
                rule.play(round, answers.as_deref_mut()).map_err(|(place, cause)| Fault {
                    cause,
                    round: t,
                    agent: rows.agent(&members, place),
                })?;
            if let Some(shares) = answers.filter(|_| accounts) {
                let planned = output.planned.as_mut().map(|planned| &mut planned[span]);
                capped::enter_shares(
                    agents,
                    (row, unit),
                    (shares, planned),
                    &mut scratch.capped.queue,
                );
            } else if let Some(planned) = output.planned.as_mut().filter(|_| R::CAPPED) {
                planned[span].copy_from_slice(&scratch.capped.amounts.flat()[..row.len()]);
            }
            if R::CAPPED
                && scratch.capped.unused > 0.0
                && let Some(unused) = &mut output.unused
            {
                unused[t] = scratch.capped.unused;
            }
            if sparse {
                match packed {
                    Some(packed) => packed.scatter(present, &members, &ahead[ahead.len() / 2..]),
                    None => present.scatter(all, &members),
                }
            }
            if deadline.passed(row.len()) {
                return Ok(t + 1);
            }
        }
        Ok(rows.rounds)
    }
}
