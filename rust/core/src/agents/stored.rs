//! The columns that rounds change, by name, as pickles and ledgers hold them.

use super::{Accounts, Agents, Column, FIXED, NAMES, Standing};

impl Agents {
    pub fn named(&self) -> impl Iterator<Item = (&'static str, &Column)> {
        let changing = NAMES.into_iter().zip(self.columns().into_iter().skip(FIXED));
        changing.filter_map(|(name, column)| Some((name, column?)))
    }

    /// Takes on `stored`, the columns of `len` agents, if they can be those of this new engine.
    /// `before_version_3` says that they may use that format's two shorthands.
    pub fn restore(
        &mut self,
        len: usize,
        stored: &[(&str, &[f64])],
        before_version_3: bool,
    ) -> Option<()> {
        let find = |name| stored.iter().find(|each| each.0 == name).map(|each| each.1);
        let optional = |name| find(name).map(|_| Column::default());
        self.accounts =
            find("fair").map(|_| Accounts { utility: optional("utility"), ..Accounts::default() });
        let mut usage = None;
        if let Standing::Usage(kept) = &mut self.standing {
            (kept.stamp, usage) = (optional("stamp"), find("base"));
        }
        let shorthand = before_version_3 && find("utility").is_none();
        for (name, column) in NAMES.into_iter().zip(self.columns_mut().into_iter().skip(FIXED)) {
            let Some(column) = column else { continue };
            let numbers = match (name, find(name)) {
                // Units can become sticky, or stop being so, between any two rounds.
                ("raised", None) => continue,
                // FairShare's memory stood for the amounts while the two were one sum.
                ("received", None) if shorthand => usage?,
                (_, numbers) => numbers?,
            };
            let least = if matches!(name, "won" | "owed") { f64::MIN } else { 0.0 };
            if numbers.len() != len || !numbers.iter().all(|&x| x >= least) {
                return None;
            }
            *column = Column::from_slice(numbers, 0.0);
        }
        // Without utilities, the totals were part of the demands, and only the rest was stored.
        if let Some(accounts) = self.accounts.as_mut().filter(|_| shorthand) {
            let sums = accounts.asked.flat_mut().iter_mut().zip(self.totals.flat());
            sums.for_each(|(asked, total)| *asked += total);
        }
        let known = |name| name == "raised" || self.named().any(|each| each.0 == name);
        stored.iter().all(|each| known(each.0)).then_some(())
    }
}
