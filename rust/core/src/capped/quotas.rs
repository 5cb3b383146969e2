//! Serving the quotas first. The online step and the optimum both use this rule.
//!
//! An agent's claim is the least of its demand, its limit and its quota, whatever the supply.

/// The part of the supply that may be left only because `agents` decimal quotas were rounded and
/// added up. An agent that got such a crumb would count as helped. Whole units add up exactly.
pub fn dust(agents: usize, whole_units: bool) -> f64 {
    if whole_units { 0.0 } else { f64::EPSILON * (agents + 4) as f64 }
}

/// Turns `claims`, whose sum is `claimed`, into the least that each agent gets, and returns the
/// supply that is left. Claims that exceed the supply shrink in proportion.
#[inline(always)]
pub fn serve(claims: &mut [f64], claimed: f64, supply: f64, dust: f64) -> f64 {
    if claimed > supply {
        let claimed = if claimed < f64::INFINITY { claimed } else { make_finite(claims) };
        for claim in claims {
            let part = *claim / claimed * supply;
            *claim = if part < *claim { part } else { *claim };
        }
    }
    budget(claimed, supply, dust)
}

/// The supply that is left after claims whose sum is `claimed`.
#[inline(always)]
pub fn budget(claimed: f64, supply: f64, dust: f64) -> f64 {
    let left = supply - claimed;
    if left > supply * dust { left } else { 0.0 }
}

/// Rescales claims whose sum is infinite, and returns their new sum. Beside an infinite claim a
/// finite one is nothing, and several infinite ones are equal.
#[cold]
fn make_finite(claims: &mut [f64]) -> f64 {
    const SCALE: f64 = 1.0 / (1u64 << 32) as f64;
    let endless = claims.contains(&f64::INFINITY);
    for claim in &mut *claims {
        *claim = if endless && claim.is_finite() { 0.0 } else { claim.min(f64::MAX) * SCALE };
    }
    claims.iter().sum()
}
