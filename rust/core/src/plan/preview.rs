//! Guessing what each agent will gain in the round at hand.
//!
//! In a short period one round can be much of an agent's utility, and its base does not rise one
//! for one with it. Taking the forecast at the utility after the round makes the ordinary
//! water-filling, which assumes that it does, come out right.

use super::offer::Offer;

/// The steps of Newton's method, from equal amounts.
const STEPS: usize = 4;
/// The part of a base by which a utility is raised to find the base's slope.
const NUDGE: f64 = 1e-4;
/// An amount keeps this part of itself in a step. Near a utility of 0 a base is so steep that the
/// method would take long to leave it again.
const KEPT: f64 = 0.25;

/// The utility of each entry of `offer` after the round, leaving the floors aside. `bases` turns
/// such utilities into bases.
pub fn utilities_after(
    offer: &Offer,
    before: &[f64],
    weight_of: impl Fn(usize) -> f64,
    mut bases: impl FnMut(&[f64]) -> Vec<f64>,
) -> Vec<f64> {
    let (values, entries) = (&offer.values.flat()[..offer.entries], 0..offer.entries);
    let low = |j: usize| offer.caps.as_ref().map_or(0.0, |caps| caps.lows.flat()[j]);
    let after = |amounts: &[f64]| -> Vec<f64> {
        let gain = |j: usize| (low(j) + amounts[j]) * values[j];
        entries.clone().map(|j| before[offer.agent(j)] + gain(j)).collect()
    };
    let [mut next, mut ratios, mut rates] = [(); 3].map(|()| vec![0.0; values.len()]);
    let wanting = values.iter().filter(|&&value| value > 0.0).count().max(1);
    let mut amounts = vec![1.0 / wanting as f64; values.len()];
    for _ in 0..STEPS {
        let utilities = after(&amounts);
        let here = bases(&utilities);
        let nudged: Vec<_> = entries.clone().map(|j| utilities[j] + NUDGE * here[j]).collect();
        let there = bases(&nudged);
        for j in entries.clone() {
            let weight = weight_of(offer.agent(j));
            let slope = ((there[j] / here[j] - 1.0) / NUDGE).max(NUDGE);
            ratios[j] = (here[j] / values[j] - slope * amounts[j]) / weight;
            rates[j] = if ratios[j].is_finite() { weight / slope } else { 0.0 };
        }
        offer.share(&mut rates, &mut next, |rates, budget, amounts| {
            fill(&ratios, rates, budget, amounts);
        });
        amounts.iter_mut().zip(&next).for_each(|(amount, next)| *amount = next.max(KEPT * *amount));
    }
    after(&amounts)
}

/// Gives `rate * (level - ratio)` where that is positive, by Michelot's filter. Unlike the
/// policies' own step, it takes ratios of either sign.
fn fill(ratios: &[f64], rates: &[f64], budget: f64, amounts: &mut [f64]) {
    let open = || ratios.iter().zip(rates).filter(|(_, rate)| **rate > 0.0);
    let lowest = open().fold(f64::INFINITY, |least, (&ratio, _)| least.min(ratio));
    // No rise is higher than the one at which a single agent takes all.
    let mut rise = open()
        .fold(f64::INFINITY, |least, (ratio, rate)| least.min(ratio - lowest + budget / rate));
    loop {
        let (mut spent, mut width) = (budget, 0.0);
        for (ratio, rate) in open().filter(|(ratio, _)| *ratio - lowest <= rise) {
            (spent, width) = (spent + (ratio - lowest) * rate, width + rate);
        }
        if spent / width < rise {
            rise = spent / width;
        } else {
            break;
        }
    }
    for ((amount, ratio), &rate) in amounts.iter_mut().zip(ratios).zip(rates) {
        *amount = if rate > 0.0 { (rate * (rise - (ratio - lowest))).max(0.0) } else { 0.0 };
    }
}
