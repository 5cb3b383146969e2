//! Rounds with demands, quotas or limits, under every policy. Their answers are amounts.
//!
//! A round is read into [`bounds`], a policy sets a ramp for each agent between them, the capped
//! step finds the level that spends the supply, and the amounts are entered in the accounts.

mod accounts;
mod any_round;
mod band;
mod bounds;
mod express;
mod fair_share;
mod few;
mod guarded;
mod newton;
mod open;
mod policies;
pub mod quotas;
mod ramps;
mod ranking;
mod rounds;
mod select;
mod sharing;
mod weightless;
mod whole_units;

use crate::agents::Column;
use crate::clock::Decay;
use crate::policy::Policy;
use crate::rows::LOOKAHEAD;
use crate::simd::Block;

pub use accounts::enter_shares;
pub use ramps::FARTHEST;
pub use rounds::CappedLoop;

/// What holds in every round of an engine, beside its agents' own terms.
#[derive(Clone, Copy)]
pub struct Settings {
    pub policy: Policy,
    /// The number of agents, those absent from a sparse round included, and one over it.
    pub len: usize,
    pub unit: f64,
    /// The smallest weight.
    pub lightest: f64,
    pub whole_units: bool,
    pub sticky: f64,
    /// See [`quotas::dust`].
    dust: f64,
}

impl Settings {
    pub fn new(policy: Policy, len: usize, lightest: f64, whole_units: bool, sticky: f64) -> Self {
        let (unit, dust) = (1.0 / len as f64, quotas::dust(len, whole_units));
        Settings { policy, len, unit, lightest, whole_units, sticky, dust }
    }
}

/// What arrives in one round. There are values, demands or both, and every row has `len` numbers.
#[derive(Clone, Copy)]
struct Arrival<'a> {
    len: usize,
    values: Option<&'a [f64]>,
    demands: Option<&'a [f64]>,
    /// Amounts that are already decided, as in replaying a record.
    given: Option<&'a [f64]>,
    supply: f64,
    /// The number of rounds before this one.
    number: u64,
    time: Option<f64>,
    sparse: bool,
    /// Whether the demands are in the accounts already.
    counted: bool,
}

impl Arrival<'_> {
    /// Where to start asking for memory during this round. A short round is soon over, so this
    /// lies some way beyond it.
    #[inline(always)]
    fn next_row(&self) -> *const f64 {
        let row = self.demands.or(self.values).unwrap_or_default();
        row.as_ptr_range().end.wrapping_byte_add(LOOKAHEAD)
    }
}

/// Six scratch columns in one allocation, which a round divides with a single check.
#[derive(Default)]
struct Columns(Column);

impl Columns {
    #[inline(always)]
    fn room(&mut self, blocks: usize) -> [&mut [Block]; 6] {
        let (a, rest) = self.0.room(6 * blocks).split_at_mut(blocks);
        let (b, rest) = rest.split_at_mut(blocks);
        let (c, rest) = rest.split_at_mut(blocks);
        let (d, rest) = rest.split_at_mut(blocks);
        let (e, rest) = rest.split_at_mut(blocks);
        [a, b, c, d, e, &mut rest[..blocks]]
    }
}

/// Scratch space. Between runs it keeps the powers of one half-life, so engines that share it must
/// have the same policy.
#[derive(Default)]
pub struct Workspace {
    columns: Columns,
    express: express::Room,
    weightless: weightless::Room,
    draft: sharing::Room,
    rounding: whole_units::Rounding,
    decay: Decay,
    /// Rows of float32, as float64.
    widened: [Column; 2],
}
