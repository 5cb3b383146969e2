//! All that the round loops read and change.

use crate::agents::{Accounts, Agents, Column, Roster, Standing, Usage};
use crate::capped::{self, CappedLoop, Settings};
use crate::deadline::Deadline;
use crate::fault::Fault;
use crate::fill::worker_count;
use crate::policy::{Memory, Policy, Scratch};
use crate::round_loop::RoundLoop;
use crate::rows::{Output, Rows};
use crate::simd::Backend;
use crate::workers::Workers;

/// Fewer rounds do not repay starting threads.
const FEW_ROUNDS: usize = 16;

pub struct State {
    pub settings: Settings,
    pub rounds: u64,
    pub roster: Roster,
    pub memory: Memory,
    pub scratch: Scratch,
    /// Made by the first round that needs it, unless one is lent.
    pub capped: Option<Box<capped::Workspace>>,
}

impl Clone for State {
    fn clone(&self) -> Self {
        let (roster, (scratch, capped)) = (Roster::new(self.agents().clone()), Default::default());
        State { roster, scratch, capped, ..*self }
    }
}

/// The columns that are kept only from the first round that needs them.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Needs {
    pub accounts: bool,
    pub utility: bool,
    pub stamp: bool,
}

impl State {
    pub fn agents(&self) -> &Agents {
        &self.roster.all
    }

    /// Plays from round `first` of `rows` to their end or the deadline, and returns the next round.
    #[inline]
    pub fn play(
        &mut self,
        backend: Backend,
        (rows, first): (Rows, usize),
        output: Output,
        (deadline, threads): (Deadline, usize),
    ) -> Result<usize, Fault> {
        let next = if self.is_capped(&rows) {
            let State { settings, rounds, roster, memory, capped, .. } = self;
            let work = capped.get_or_insert_default();
            let before = *rounds;
            CappedLoop { settings, roster, memory, work, rows, first, before, output, deadline }
                .play(backend)
        } else {
            let screens = matches!(self.settings.policy, Policy::SetAside(_));
            let long = rows.pattern.is_none() && rows.rounds - first >= FEW_ROUNDS;
            let size = if screens && long { worker_count(threads, rows.agents) } else { 1 };
            Workers::assemble(size, |workers| {
                self.scratch.workers = workers;
                let next = RoundLoop { state: self, rows, first, output, deadline }.play(backend);
                self.scratch.workers = None;
                next
            })
        }?;
        self.rounds += (next - first) as u64;
        Ok(next)
    }

    /// Whether these rounds take the capped step.
    pub fn is_capped(&self, rows: &Rows) -> bool {
        let Agents { quotas, limits, .. } = self.agents();
        matches!(self.settings.policy, Policy::FairShare(_) | Policy::ProRata { .. })
            || rows.demands.is_some()
            || rows.given.is_some()
            || quotas.is_some()
            || limits.is_some()
            || self.settings.lightest == 0.0
    }

    /// What these rounds need, and is not kept yet.
    pub fn lacking(&self, rows: &Rows) -> Needs {
        let Agents { accounts, remainders, standing, .. } = self.agents();
        // A given amount can exceed the demand, and the excess is worth nothing.
        let valued = rows.values.is_some() || rows.given.is_some();
        let opens = accounts.is_none() && (self.is_capped(rows) || remainders.is_some());
        let decays = self.settings.policy.forgets();
        let unstamped = matches!(standing, Standing::Usage(Usage { stamp: None, .. }));
        Needs {
            accounts: opens,
            utility: match accounts {
                Some(accounts) => valued && accounts.utility.is_none(),
                None => opens && (valued || self.rounds > 0),
            },
            stamp: decays && unstamped && rows.pattern.is_some(),
        }
    }

    /// Starts to keep whichever of these columns it does not have.
    #[cold]
    pub fn open(&mut self, needs: Needs) {
        let len = self.settings.len;
        let utility = needs.utility.then(|| {
            let mut column = Column::filled(len, 0.0);
            self.utilities(&mut column.flat_mut()[..len]);
            column
        });
        let Agents { weights, totals, accounts, standing, .. } = &mut self.roster.all;
        if needs.accounts && accounts.is_none() {
            let mut fair = totals.clone();
            for (i, slice) in fair.flat_mut()[..len].iter_mut().enumerate() {
                *slice *= weights.as_ref().map_or(1.0, |weights| weights.flat()[i]) / len as f64;
            }
            let zeros = Column::filled(len, 0.0);
            *accounts =
                Some(Accounts { received: zeros.clone(), utility: None, asked: zeros, fair });
        }
        if let Some(accounts) = accounts.as_mut().filter(|_| needs.utility) {
            accounts.utility = utility;
        }
        if needs.stamp {
            standing.usage_mut().stamp = Some(Column::filled(len, self.memory.clock.reading));
        }
    }

    pub fn utilities(&self, out: &mut [f64]) {
        let Agents { accounts, standing, weights, totals, .. } = self.agents();
        let (won, set_aside) = match (accounts, standing) {
            (Some(Accounts { utility: Some(kept), .. } | Accounts { received: kept, .. }), _) => {
                (Some(kept), 0.0)
            }
            (None, Standing::Guarded(guarded)) => (Some(&guarded.utility), 0.0),
            (None, Standing::Bids(bids)) => (Some(&bids.won), 0.0),
            (None, Standing::Gains(gains)) => (Some(&gains.won), self.settings.policy.set_aside()),
            (None, Standing::Nothing | Standing::Usage(_)) => {
                (None, self.settings.policy.set_aside())
            }
        };
        match won {
            Some(won) => out.copy_from_slice(&won.flat()[..out.len()]),
            None => out.fill(0.0),
        }
        if set_aside > 0.0 {
            let each = set_aside / self.settings.len as f64;
            for (i, (utility, total)) in out.iter_mut().zip(totals.flat()).enumerate() {
                *utility += each * weights.as_ref().map_or(1.0, |it| it.flat()[i]) * total;
            }
        }
    }
}
