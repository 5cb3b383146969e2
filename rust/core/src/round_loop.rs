//! The one loop over rounds, for every policy, number type and layout.

use crate::deadline::Deadline;
use crate::engine::Engine;
use crate::fault::Fault;
use crate::fill::LONG_ROW;
use crate::policy::{self, Policy, Round, Rule};
use crate::rows::{Element, Rows};
use crate::simd::{Backend, Kernel, LANES, Simd};

/// How many stored entries ahead of a sparse round its agents are asked for.
const SPARSE_LOOKAHEAD: usize = 96;

pub struct Output<'a> {
    /// Laid out like the values.
    pub shares: Option<&'a mut [f64]>,
    /// One a round.
    pub prices: &'a mut [f64],
}

pub struct RoundLoop<'a, E> {
    pub engine: &'a mut Engine,
    pub rows: Rows<'a, E>,
    pub first: usize,
    pub output: Output<'a>,
    pub deadline: Deadline,
}

impl<E: Element> RoundLoop<'_, E> {
    pub fn play(self, backend: Backend) -> Result<usize, Fault> {
        match self.engine.policy {
            Policy::SetAside(fraction) => self.under(backend, policy::SetAside(fraction)),
            Policy::Guarded(slack) => self.under(backend, policy::Guarded(slack)),
            Policy::Uniform => self.under(backend, policy::Uniform),
            Policy::Proportional => self.under(backend, policy::Proportional),
            Policy::Pace => self.under(backend, policy::Pace),
        }
    }

    fn under(self, backend: Backend, rule: impl Rule) -> Result<usize, Fault> {
        match (self.rows.pattern, self.rows.agents) {
            (None, ..=LANES) => backend.run(Play::<_, _, LANES>(self, rule)),
            (None, ..=LONG_ROW) => backend.run(Play::<_, _, LONG_ROW>(self, rule)),
            _ => backend.run(Play::<_, _, ANY>(self, rule)),
        }
    }
}

const ANY: usize = usize::MAX;

/// Unless `WIDEST` is [`ANY`], rows are dense and no longer. Knowing that, the compiler drops the
/// paths and loops that cannot run, and keeps more of a short round in registers.
struct Play<'a, E, R, const WIDEST: usize>(RoundLoop<'a, E>, R);

impl<E: Element, R: Rule, const WIDEST: usize> Kernel for Play<'_, E, R, WIDEST> {
    type Output = Result<usize, Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let Play(RoundLoop { engine, rows, first, mut output, mut deadline }, rule) = self;
        let Engine { agents: all, present, packed, memory, scratch, .. } = engine;
        let (unit, lightest) = (1.0 / engine.len as f64, engine.lightest);
        let sparse = rows.pattern.is_some();
        assert!(WIDEST == ANY || (!sparse && (1..=WIDEST).contains(&rows.agents)));
        let (mut members, mut ahead) = (Vec::new(), Vec::new());
        for t in first..rows.rounds {
            let (span, row) = rows.row(t, &mut members)?;
            assert!(row.len() <= WIDEST && (WIDEST != LANES || row.blocks() == 1));
            if sparse {
                rows.peek(span.start + SPARSE_LOOKAHEAD..span.end + SPARSE_LOOKAHEAD, &mut ahead);
                match packed {
                    Some(packed) => packed.gather(present, &members, &ahead[..ahead.len() / 2]),
                    None => {
                        ahead.iter().for_each(|&agent| all.prefetch(agent));
                        present.gather(all, &members);
                    }
                }
            }
            let agents = if sparse { &mut *present } else { &mut *all };
            let shares = output.shares.as_mut().map(|shares| &mut shares[span]);
            let round = Round { simd, row, agents, memory, scratch, unit, lightest };
            output.prices[t] = rule.play(round, shares).map_err(|(place, cause)| Fault {
                cause,
                round: t,
                agent: rows.agent(&members, place),
            })?;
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
