//! The one loop over rounds, for every policy, number type and layout.

use crate::deadline::Deadline;
use crate::engine::Engine;
use crate::fault::Fault;
use crate::policy::{self, Policy, Round, Rule};
use crate::rows::{Element, Rows};
use crate::simd::{Backend, Kernel, Simd};

/// How many stored entries ahead of a sparse round its agents are asked for.
const SPARSE_LOOKAHEAD: usize = 48;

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
            Policy::SetAside(fraction) => backend.run((self, policy::SetAside(fraction))),
            Policy::Guarded(slack) => backend.run((self, policy::Guarded(slack))),
            Policy::Uniform => backend.run((self, policy::Uniform)),
            Policy::Proportional => backend.run((self, policy::Proportional)),
            Policy::Pace => backend.run((self, policy::Pace)),
        }
    }
}

impl<E: Element, R: Rule> Kernel for (RoundLoop<'_, E>, R) {
    type Output = Result<usize, Fault>;

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) -> Self::Output {
        let (RoundLoop { engine, rows, first, mut output, mut deadline }, rule) = self;
        let Engine { agents: all, present, memory, scratch, .. } = engine;
        let (unit, lightest) = (1.0 / engine.len as f64, engine.lightest);
        let sparse = rows.pattern.is_some();
        let mut members = Vec::new();
        for t in first..rows.rounds {
            let (span, row) = rows.row(t, &mut members)?;
            if sparse {
                let ahead = span.start + SPARSE_LOOKAHEAD..span.end + SPARSE_LOOKAHEAD;
                rows.peek(ahead, |agent| all.prefetch(agent));
                present.gather(all, &members);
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
                present.scatter(all, &members);
            }
            if deadline.passed(row.len()) {
                return Ok(t + 1);
            }
        }
        Ok(rows.rounds)
    }
}
