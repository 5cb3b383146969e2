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

impl Cause {
    /// What is wrong with one entry, if anything.
    pub(crate) fn of(value: Option<f64>, demand: Option<f64>, whole_units: bool) -> Option<Self> {
        let good = |x: f64| (0.0..f64::INFINITY).contains(&x);
        match (value, demand) {
            (Some(value), _) if !good(value) => Some(Self::Value(value)),
            (_, Some(demand)) if !good(demand) => Some(Self::Demand(demand)),
            (_, Some(demand)) if whole_units && demand.floor() != demand => {
                Some(Self::Fraction(demand))
            }
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fault {
    pub cause: Cause,
    pub round: usize,
    pub agent: usize,
}
