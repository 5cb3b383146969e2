//! The steps that need selection, which takes linear time on any input.

use super::ramps::{Level, Ramp, Ramps, Split};

/// The capped step, by bisecting on the median end of a ramp.
#[cold]
#[inline(never)]
pub fn solve<const EQUAL: bool>(ramps: Ramps<EQUAL>, supply: f64) -> Split {
    // `spent` is what the settled agents have at `low`, and `mass` the weight of those that rise.
    let (mut spent, mut mass) = (0.0, 0.0);
    let mut open: Vec<(Ramp<f64>, [Level; 2])> = Vec::new();
    for ramp in (0..ramps.len).map(|i| ramps.get(i)) {
        if ramp.floor < ramp.cap {
            open.push((ramp, [ramp.level(ramp.floor), ramp.level(ramp.cap)]));
        } else {
            spent += ramp.cap;
        }
    }
    let (mut low, mut high, mut ends) = (Level::BOTTOM, Level::TOP, Vec::new());
    while !open.is_empty() {
        ends.clear();
        ends.extend(open.iter().flat_map(|each| each.1).filter(|&end| low < end && end < high));
        let middle = ends.len() / 2;
        let order = |a: &Level, b: &Level| a.partial_cmp(b).expect("levels are finite");
        let pivot = *ends.select_nth_unstable_by(middle, order).1;
        let settled = if mass > 0.0 { spent + mass * pivot.above(low) } else { spent };
        if settled + open.iter().map(|each| each.0.amount(pivot)).sum::<f64>() < supply {
            (low, spent) = (pivot, settled);
        } else {
            high = pivot;
        }
        open.retain(|&(ramp, [bottom, top])| {
            if top <= low {
                spent += ramp.cap;
            } else if high <= bottom {
                spent += ramp.floor;
            } else if bottom <= low && high <= top {
                (spent, mass) = (spent + ramp.amount(low), mass + ramp.weight);
            } else {
                return true;
            }
            false
        });
    }
    if mass > 0.0 {
        let level = low.raised(((supply - spent) / mass).clamp(0.0, high.above(low)));
        return Split { level, height: level.anchor };
    }
    // The floors spend it all, and the first agent to want more sets the price.
    Split { level: low, height: high.anchor }
}

/// Raises `amounts` to their caps in order of ratio, and then of place, until `budget` is spent.
pub fn serve_in_order(ratios: &[f64], caps: &[f64], amounts: &mut [f64], mut budget: f64) {
    let mut waiting: Vec<usize> = (0..amounts.len()).filter(|&i| amounts[i] < caps[i]).collect();
    let mut open = &mut waiting[..];
    while !open.is_empty() && budget > 0.0 {
        let order = |&i: &usize, &j: &usize| ratios[i].total_cmp(&ratios[j]).then(i.cmp(&j));
        let (before, &mut pivot, after) = open.select_nth_unstable_by(open.len() / 2, order);
        let cost: f64 = before.iter().map(|&i| caps[i] - amounts[i]).sum();
        if cost >= budget {
            open = before;
            continue;
        }
        before.iter().for_each(|&i| amounts[i] = caps[i]);
        let (left, wanted) = (budget - cost, caps[pivot] - amounts[pivot]);
        amounts[pivot] = if left < wanted { amounts[pivot] + left } else { caps[pivot] };
        (budget, open) = (left - wanted, after);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::agents::Column;

    #[test]
    fn selection_spends_the_supply_whatever_the_weights() {
        let mut rng = fastrand::Rng::with_seed(3);
        for len in 1..200usize {
            let mut draw = |f: &dyn Fn(&mut fastrand::Rng) -> f64| {
                Column::from_slice(&(0..len).map(|_| f(&mut rng)).collect::<Vec<_>>(), 0.0)
            };
            let ratios = draw(&|rng| f64::from(rng.u8(..4)) * 10f64.powi(rng.i32(-3..20)));
            let weights = draw(&|rng| 10f64.powi(rng.i32(-40..2)));
            let (floors, caps) = (draw(&|rng| rng.f64()), draw(&|rng| 1.5 + rng.f64()));
            let (blocks, supply) = (len.div_ceil(8), 1.25 * len as f64);
            let ramps = Ramps::<false> {
                floor: 0.0,
                len,
                scattered: false,
                ratios: ratios.blocks(blocks),
                caps: caps.blocks(blocks),
                weights: weights.blocks(blocks),
                floors: floors.blocks(blocks),
            };
            let level = solve(ramps, supply).level;
            let spent: f64 = (0..len).map(|i| ramps.get(i).amount(level)).sum();
            assert!((spent / supply - 1.0).abs() < 1e-13, "{len} agents got {spent}");
        }
    }
}
