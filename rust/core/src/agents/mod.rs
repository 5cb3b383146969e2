//! What is known about each agent between rounds.

mod aligned;
mod column;
mod packed;
mod roster;
mod standing;
mod stored;

pub use column::Column;
pub use roster::Roster;
pub use standing::{Bids, Gains, Guarded, Standing, Usage};

use crate::fill::level::Weights;
use crate::simd::prefetch;

#[derive(Clone, Default)]
pub struct Agents {
    /// With mean 1, or `None` if they are equal.
    pub weights: Option<Column>,
    pub quotas: Option<Column>,
    pub limits: Option<Column>,
    /// What the most that the agent could have had in each round was worth.
    pub totals: Column,
    pub standing: Standing,
    /// Kept from the first round that is answered in amounts. Before that, the utilities follow
    /// from the standing, and a round is quicker without them.
    pub accounts: Option<Accounts>,
    /// Kept under whole units.
    pub remainders: Option<Remainders>,
}

/// What really happened, whatever the policy remembers of it.
#[derive(Clone, Default)]
pub struct Accounts {
    /// The sum of the amounts.
    pub received: Column,
    /// What they were worth, or `None` while every unit has been worth 1.
    pub utility: Option<Column>,
    /// The sum of the demands.
    pub asked: Column,
    /// What fixed slices by weight would have been worth.
    pub fair: Column,
}

#[derive(Clone, Default)]
pub struct Remainders {
    /// What rounding has held back, or overpaid if it is negative.
    pub owed: Column,
    /// For sticky units: the number of the round after one in which the agent was rounded up.
    pub raised: Option<Column>,
}

/// The first columns never change.
const FIXED: usize = 4;
/// The names of the others, under which they are stored, and in that order.
const NAMES: [&str; 12] = [
    "totals", "base", "won", "guarded", "received", "utility", "asked", "fair", "owed", "stamp",
    "raised", "forecast",
];
const COLUMNS: usize = FIXED + NAMES.len();

/// The fixed columns and then those of [`NAMES`], borrowed as `agents` is.
macro_rules! all_columns {
    ($agents:expr) => {{
        let Agents { weights, quotas, limits, totals, standing, accounts, remainders } = $agents;
        let mut forecast = None;
        let [predictions, base, won, guarded, stamp] = match standing {
            Standing::Nothing => [None, None, None, None, None],
            Standing::Usage(Usage { base, stamp }) => [None, Some(base), None, None, stamp.into()],
            Standing::Gains(Gains { base, won }) => [None, Some(base), Some(won), None, None],
            Standing::Bids(Bids { predictions, won }) => {
                [Some(predictions), None, Some(won), None, None]
            }
            Standing::Guarded(Guarded { expected, planned, shadow, utility }) => {
                let (Gains { base, won }, mut predictions) = (shadow, Some(expected));
                if *planned {
                    forecast = predictions.take();
                }
                [predictions, Some(base), Some(won), Some(utility), None]
            }
        };
        let [received, utility, asked, fair] = match accounts {
            Some(Accounts { received, utility, asked, fair }) => {
                [Some(received), utility.into(), Some(asked), Some(fair)]
            }
            None => [None, None, None, None],
        };
        let [owed, raised] = match remainders {
            Some(Remainders { owed, raised }) => [Some(owed), raised.into()],
            None => [None, None],
        };
        let (weights, quotas, limits) = (weights.into(), quotas.into(), limits.into());
        let totals = Some(totals);
        [
            weights,
            predictions,
            quotas,
            limits,
            totals,
            base,
            won,
            guarded,
            received,
            utility,
            asked,
            fair,
            owed,
            stamp,
            raised,
            forecast,
        ]
    }};
}

impl Agents {
    #[inline(always)]
    pub fn columns(&self) -> [Option<&Column>; COLUMNS] {
        all_columns!(self)
    }

    #[inline(always)]
    fn columns_mut(&mut self) -> [Option<&mut Column>; COLUMNS] {
        all_columns!(self)
    }

    /// Whether `other` keeps the same columns.
    fn is_like(&self, other: &Agents) -> bool {
        self.columns().map(|column| column.is_some()) == other.columns().map(|it| it.is_some())
    }

    /// Keeps the same columns, for nobody yet.
    fn emptied(&self) -> Agents {
        let like = |column: &Option<Column>| column.as_ref().map(|_| Column::default());
        Agents {
            weights: like(&self.weights),
            quotas: like(&self.quotas),
            limits: like(&self.limits),
            totals: Column::default(),
            standing: self.standing.emptied(),
            accounts: (self.accounts.as_ref())
                .map(|it| Accounts { utility: like(&it.utility), ..Accounts::default() }),
            remainders: (self.remainders.as_ref())
                .map(|it| Remainders { raised: like(&it.raised), ..Remainders::default() }),
        }
    }

    /// Makes ready to take copies of `other`'s columns.
    pub fn become_like(&mut self, other: &Agents) {
        if !self.is_like(other) {
            *self = other.emptied();
        }
    }

    /// Visits each column from the `first` on, beside its like in `other`.
    #[inline(always)]
    fn beside(
        &mut self,
        other: &Agents,
        first: usize,
        mut visit: impl FnMut(&mut Column, &Column),
    ) {
        for pair in self.columns_mut().into_iter().zip(other.columns()).skip(first) {
            if let (Some(own), Some(theirs)) = pair {
                visit(own, theirs);
            }
        }
    }

    /// The columns that rounds change.
    #[inline(always)]
    pub fn changing(&self) -> impl Iterator<Item = &Column> {
        self.columns().into_iter().skip(FIXED).flatten()
    }

    pub fn changing_mut(&mut self) -> impl DoubleEndedIterator<Item = &mut Column> {
        self.columns_mut().into_iter().skip(FIXED).flatten()
    }

    /// Becomes a dense copy of `members` of `all`, on which a sparse round runs as a short dense one.
    /// It also asks for the agents `ahead`.
    #[inline(never)]
    pub fn gather(&mut self, all: &Agents, members: &[usize], ahead: &[usize]) {
        self.beside(all, 0, |part, whole| {
            ahead.iter().for_each(|&i| prefetch(whole.flat().as_ptr().wrapping_add(i)));
            part.gather(whole.flat(), members);
        });
    }

    #[inline(never)]
    pub fn scatter(&self, all: &mut Agents, members: &[usize]) {
        all.beside(self, FIXED, |whole, part| {
            let whole = whole.flat_mut();
            part.flat().iter().zip(members).for_each(|(&x, &i)| whole[i] = x);
        });
    }
}

/// The first `blocks` blocks of a column of weights.
#[inline(always)]
pub fn weights_of(column: &Option<Column>, lightest: f64, blocks: usize) -> Weights<'_> {
    Weights { blocks: column.as_ref().map(|column| column.blocks(blocks)), lightest }
}
