//! All that the round loop reads and changes.

use crate::agents::{Agents, Column, Packed};
use crate::policy::{Memory, Policy, SHADOW, Scratch};
use crate::rows::Rows;

pub struct State {
    pub policy: Policy,
    pub len: usize,
    pub lightest: f64,
    pub rounds: u64,
    pub agents: Agents,
    pub memory: Memory,
    pub scratch: Scratch,
    /// The agents of the current sparse round.
    pub present: Agents,
    /// While a long sparse run is under way, this replaces `agents`.
    pub packed: Option<Packed>,
}

impl Clone for State {
    fn clone(&self) -> Self {
        let (scratch, present) = Default::default();
        State { agents: self.agents.clone(), scratch, present, packed: None, ..*self }
    }
}

impl State {
    /// Whether these rounds take the capped step.
    pub fn is_capped(&self, rows: &Rows) -> bool {
        matches!(self.policy, Policy::FairShare(..) | Policy::ProRata)
            || rows.demands.is_some()
            || rows.given.is_some()
            || !(self.agents.quotas.is_empty() && self.agents.limits.is_empty())
    }

    /// Whether agents differ only in their demands, and amounts are not rounded.
    pub fn is_plain(&self) -> bool {
        let Agents { weights, limits, utility, owed, .. } = &self.agents;
        [weights, limits, utility, owed].iter().all(|column| column.is_empty())
    }

    /// Which of the accounts, `utility` and `stamp` these rounds need, and do not have. Runs that
    /// never need one never pay for it.
    fn lacking(&self, rows: &Rows) -> [bool; 3] {
        let agents = &self.agents;
        let accounts = self.is_capped(rows) || !(agents.fair.is_empty() && agents.owed.is_empty());
        // While every unit is worth 1, and was asked for, the utility is what was received.
        let worth = rows.values.is_some() || rows.given.is_some() || !agents.quotas.is_empty();
        let late = agents.fair.is_empty() && self.rounds > 0;
        [
            accounts && agents.fair.is_empty(),
            accounts && (worth || late) && agents.utility.is_empty(),
            self.decays() && rows.pattern.is_some() && agents.stamp.is_empty(),
        ]
    }

    fn decays(&self) -> bool {
        matches!(self.policy, Policy::FairShare(_, decay) if decay.factor < 1.0)
    }

    pub fn is_ready(&self, rows: &Rows) -> bool {
        self.lacking(rows) == [false; 3]
    }

    pub fn make_ready(&mut self, rows: &Rows) {
        let [accounts, utility, stamp] = self.lacking(rows);
        self.open(accounts, utility);
        if stamp {
            self.agents.stamp = Column::filled(self.len, self.rounds as f64);
        }
    }

    pub fn open(&mut self, accounts: bool, utility: bool) {
        if utility {
            let (mut utilities, mut asked) = (vec![0.0; self.len], vec![0.0; self.len]);
            self.utilities(&mut utilities);
            self.asked(&mut asked);
            self.agents.utility = Column::from_slice(&utilities, 0.0);
            self.agents.asked = Column::from_slice(&asked, 0.0);
        }
        let remembered = matches!(self.policy, Policy::FairShare(..)) && !self.decays();
        if (accounts || utility) && !(remembered && self.is_plain()) {
            let so_far = self.received().cloned();
            self.agents.received = so_far.unwrap_or_else(|| Column::filled(self.len, 0.0));
        }
        if accounts {
            self.agents.asked = Column::filled(self.len, 0.0);
            let Agents { totals, weights, fair, .. } = &mut self.agents;
            *fair = totals.clone();
            for (i, slice) in fair.flat_mut().iter_mut().enumerate() {
                *slice *= weights.flat().get(i).unwrap_or(&1.0) / self.len as f64;
            }
        }
    }

    /// The part of each item that goes by weight alone; for Guarded Greedy, in its shadow.
    pub fn set_aside(&self) -> f64 {
        match self.policy {
            Policy::SetAside(fraction) => fraction,
            Policy::Guarded(_) => SHADOW,
            Policy::Uniform => 1.0,
            _ => 0.0,
        }
    }

    /// The amounts given, once accounts are kept.
    pub fn received(&self) -> Option<&Column> {
        let Agents { received, base, fair, .. } = &self.agents;
        (!fair.is_empty()).then_some(if received.is_empty() { base } else { received })
    }

    pub fn utilities(&self, out: &mut [f64]) {
        let Agents { utility, guarded, weights, won, totals, .. } = &self.agents;
        let mut kept = [Some(utility), self.received(), Some(guarded)].into_iter().flatten();
        if let Some(column) = kept.find(|column| !column.is_empty()) {
            return out.copy_from_slice(&column.flat()[..self.len]);
        }
        let (each, weights, won) = (self.set_aside() / self.len as f64, weights.flat(), won.flat());
        for (i, (utility, total)) in out.iter_mut().zip(totals.flat()).enumerate() {
            *utility = each * weights.get(i).unwrap_or(&1.0) * total + won.get(i).unwrap_or(&0.0);
        }
    }

    /// Adds the sum of each agent's demands to `out`.
    pub fn asked(&self, out: &mut [f64]) {
        let Agents { asked, utility, totals, .. } = &self.agents;
        for ((sum, asked), total) in out.iter_mut().zip(asked.flat()).zip(totals.flat()) {
            *sum += if utility.is_empty() { total + asked } else { *asked };
        }
    }
}
