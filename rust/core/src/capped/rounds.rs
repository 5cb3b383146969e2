//! The loop over capped rounds.

use super::accounts::AnswerRows;
use super::express::Express;
use super::{Arrival, Settings, Workspace, any_round};
use crate::agents::{Agents, Roster};
use crate::deadline::Deadline;
use crate::fault::Fault;
use crate::fill::LONG_ROW;
use crate::policy::{Memory, Policy};
use crate::rows::{Element, Output, Rows};
use crate::simd::{Backend, Kernel, LANES, Simd};

pub struct CappedLoop<'a> {
    pub settings: &'a Settings,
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
pub(super) struct Priced {
    pub price: f64,
    pub unused: f64,
}

/// A quicker way to play most rounds of a run.
pub(super) trait Shortcut: Copy {
    /// If it is known, whether the rounds have values. They then have demands, and no given amounts.
    const VALUED: Option<bool>;
    /// Unless it is 0, the rounds are dense and have just so many blocks.
    const BLOCKS: usize;

    /// Comes before a run. Between that and its `end`, some of the agents' columns may be out of date.
    fn begin(self, _: &Settings, _: &mut Agents, _: &mut Workspace, _dense_rounds: usize) {}
    fn end(self, _: &Settings, _: &mut Agents, _: &mut Workspace) {}

    /// Returns `None` if the round is not one for it. It has then only added the demands to the
    /// accounts, if it knows that there are any.
    fn play<S: Simd>(
        self,
        simd: S,
        arrival: Arrival,
        state: (&Settings, &mut Agents, &mut Memory),
        work: &mut Workspace,
        answers: &mut AnswerRows,
    ) -> Option<Priced>;
}

#[derive(Clone, Copy)]
struct NoShortcut;

impl Shortcut for NoShortcut {
    const VALUED: Option<bool> = None;
    const BLOCKS: usize = 0;

    #[inline(always)]
    fn play<S: Simd>(
        self,
        _: S,
        _: Arrival,
        _: (&Settings, &mut Agents, &mut Memory),
        _: &mut Workspace,
        _: &mut AnswerRows,
    ) -> Option<Priced> {
        None
    }
}

impl CappedLoop<'_> {
    /// Returns the next row to play. Each `run` here is a copy of the loop for each instruction set,
    /// and each `enter` is one copy.
    pub fn play(self, backend: Backend) -> Result<usize, Fault> {
        let (rows, Agents { weights, quotas, limits, .. }) = (&self.rows, &self.roster.all);
        let short = rows.entries() <= LONG_ROW * rows.rounds;
        let backend = if short { backend.narrowed() } else { backend };
        let ordinary =
            rows.demands.is_some() && rows.given.is_none() && self.settings.lightest > 0.0;
        let policy = match self.settings.policy {
            Policy::FairShare(policy) if ordinary => policy,
            _ => return backend.run(Looped(self, NoShortcut)),
        };
        let bounded = quotas.is_some() || limits.is_some();
        let equal = !bounded && weights.is_none() && policy.band.is_infinite();
        let (any, valued) =
            (Express::<false, true, false, 0>(policy), Express::<false, true, true, 0>(policy));
        let few = backend.for_short_rows().filter(|_| rows.pattern.is_none());
        match (rows.values.is_some(), few, rows.agents.div_ceil(LANES)) {
            (true, ..) if equal => {
                backend.run(Preferring(self, Express::<true, false, true, 0>(policy), valued))
            }
            (true, ..) => backend.run(Looped(self, valued)),
            (_, Some(simd), 1) if equal => {
                simd.enter(Looped(self, Express::<true, false, false, 1>(policy)))
            }
            (_, Some(simd), 1) => {
                simd.enter(Looped(self, Express::<false, true, false, 1>(policy)))
            }
            (_, Some(simd), 2) => {
                simd.enter(Looped(self, Express::<false, true, false, 2>(policy)))
            }
            _ if equal => {
                backend.run(Preferring(self, Express::<true, false, false, 0>(policy), any))
            }
            _ if !bounded => {
                backend.run(Preferring(self, Express::<false, false, false, 0>(policy), any))
            }
            _ => backend.run(Looped(self, any)),
        }
    }
}

/// Takes the first shortcut on common CPUs, and elsewhere the second, which is built anyway.
struct Preferring<'a, P, Q>(CappedLoop<'a>, P, Q);

impl<P: Shortcut, Q: Shortcut> Kernel for Preferring<'_, P, Q> {
    type Output = Result<usize, Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        if S::COMMON {
            Looped(self.0, self.1).run(simd)
        } else {
            simd.enter(Looped(self.0, self.2))
        }
    }
}

struct Looped<'a, P>(CappedLoop<'a>, P);

impl<P: Shortcut> Kernel for Looped<'_, P> {
    type Output = Result<usize, Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Looped(
            CappedLoop { settings, roster, memory, work, mut rows, first, before, .. },
            rule,
        ) = self;
        let (mut output, mut deadline) = (self.0.output, self.0.deadline);
        // Saying what is known lets the compiler drop the rest.
        if let Some(valued) = P::VALUED {
            (rows.values, rows.given) = (rows.values.filter(|_| valued), None);
            assert!(rows.demands.is_some());
        }
        if P::BLOCKS > 0 {
            rows.pattern = None;
            assert!((P::BLOCKS - 1) * LANES < rows.agents && rows.agents <= P::BLOCKS * LANES);
        }
        let [mut wide_values, mut wide_demands] = std::mem::take(&mut work.widened);
        let mut next = first;
        let dense_rounds = if rows.pattern.is_none() { rows.rounds - first } else { 0 };
        rule.begin(settings, &mut roster.all, work, dense_rounds);
        while next < rows.rounds {
            let (t, span) = (next, rows.span(next, &mut roster.members)?);
            let arrival = Arrival {
                len: if P::BLOCKS > 0 { rows.agents } else { span.len() },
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
                sparse: rows.pattern.is_some(),
                counted: false,
            };
            let agents = match arrival.sparse {
                true => roster.gather(&rows, span.clone()),
                false => &mut roster.all,
            };
            let mut answers = AnswerRows {
                amounts: output.answers.as_mut().map(|table| &mut table[span.clone()]),
                planned: output.planned.as_mut().map(|table| &mut table[span.clone()]),
            };
            let priced =
                match rule.play(simd, arrival, (settings, agents, memory), work, &mut answers) {
                    Some(priced) => priced,
                    None => {
                        rule.end(settings, agents, work);
                        let arrival = Arrival { counted: P::VALUED.is_some(), ..arrival };
                        any_round::play(simd, arrival, (settings, agents, memory), work, answers)
                            .map_err(|refusal| rows.fault(t, &roster.members, refusal))?
                    }
                };
            output.prices[t] = priced.price;
            if let Some(unused) = output.unused.as_mut().filter(|_| priced.unused > 0.0) {
                unused[t] = priced.unused;
            }
            if arrival.sparse {
                roster.scatter();
            }
            next += 1;
            if deadline.passed(arrival.len) {
                break;
            }
        }
        rule.end(settings, &mut roster.all, work);
        work.widened = [wide_values, wide_demands];
        Ok(next)
    }
}
