//! What can be wrong with a matrix of values or demands, and where.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    /// The value is negative, infinite or NaN.
    Value(f64),
    /// The demand is negative, infinite or NaN.
    Demand(f64),
    /// The demand is not a whole number of units.
    Fraction(f64),
    /// The agent's total left the range of `f64`.
    Overflow,
    /// The index arrays of a sparse matrix point outside it.
    Index,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fault {
    pub cause: Cause,
    pub round: usize,
    pub agent: usize,
}
