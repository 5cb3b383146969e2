//! The linear system of an interior-point step, on the graph of agents and rounds:
//!
//! ```text
//! leak[i] * x[i] + sum over the links of i of link * (x[i] - x[j]) = right[i]
//! ```
//!
//! It is positive definite. Near the optimum the links dwarf the leaks by many orders of
//! magnitude, so a diagonal is always built from them, and never by subtraction.

mod direct;
mod iterative;
mod order;

use crate::simd::Backend;
use direct::Direct;
use iterative::Iterative;

/// What the iterative method costs for each link, in sparse multiplications of the direct one.
const ITERATIVE_COST: usize = 600;

pub enum System {
    Direct(Direct),
    Iterative(Iterative),
}

impl System {
    /// Each link joins an agent to a round, and the rounds are numbered after the agents.
    pub fn new(ends: Vec<[u32; 2]>, agents: usize, rounds: usize) -> Self {
        match Direct::within(ITERATIVE_COST * ends.len(), &ends, agents, rounds) {
            Some(direct) => System::Direct(direct),
            None => System::Iterative(Iterative::new(ends, agents + rounds)),
        }
    }

    pub fn factor(&mut self, backend: Backend, links: &[f64], leaks: &[f64]) {
        match self {
            System::Direct(direct) => direct.factor(backend, links, leaks),
            System::Iterative(iterative) => iterative.factor(links, leaks),
        }
    }

    /// Replaces `right` with the solution, to a relative error of `accuracy` or better.
    pub fn solve(&self, links: &[f64], leaks: &[f64], right: &mut [f64], accuracy: f64) {
        match self {
            System::Direct(direct) => direct.solve(right),
            System::Iterative(iterative) => iterative.solve(links, leaks, right, accuracy),
        }
    }
}

/// The rows of a triangular factor: each node with its links to those that are eliminated later.
#[derive(Default)]
struct Rows {
    nodes: Vec<u32>,
    /// Where each row ends.
    stops: Vec<usize>,
    others: Vec<u32>,
    links: Vec<f64>,
    /// The reciprocal of each row's diagonal.
    inverses: Vec<f64>,
}

impl Rows {
    fn span(&self, k: usize) -> std::ops::Range<usize> {
        k.checked_sub(1).map_or(0, |before| self.stops[before])..self.stops[k]
    }

    fn row(&self, k: usize) -> impl Iterator<Item = (usize, f64)> {
        let span = self.span(k);
        self.others[span.clone()]
            .iter()
            .zip(&self.links[span])
            .map(|(&j, &link)| (j as usize, link))
    }

    fn forward(&self, x: &mut [f64]) {
        for (k, &node) in self.nodes.iter().enumerate() {
            let passed = x[node as usize] * self.inverses[k];
            self.row(k).for_each(|(j, link)| x[j] += link * passed);
        }
    }

    fn backward(&self, x: &mut [f64]) {
        for (k, &node) in self.nodes.iter().enumerate().rev() {
            let pulled: f64 = self.row(k).map(|(j, link)| link * x[j]).sum();
            x[node as usize] = (x[node as usize] + pulled) * self.inverses[k];
        }
    }
}

/// The reciprocal of a diagonal. A leak can be negative, and rounding must not make the sum so.
fn inverse(leak: f64, links: f64) -> f64 {
    1.0 / (leak + links).max(f64::EPSILON * links).max(f64::MIN_POSITIVE)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_methods_solve_a_system_of_very_unequal_links() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (agents, rounds) in [(1, 1), (7, 90), (150, 40)] {
            let pairs = (0..rounds).flat_map(|t| (0..agents).map(move |i| [i, agents + t]));
            let ends: Vec<[u32; 2]> = pairs.filter(|_| rng.f64() < 0.1).collect();
            let (agents, rounds) = (agents as usize, rounds as usize);
            let links: Vec<f64> = ends.iter().map(|_| 1e12f64.powf(rng.f64() - 0.5)).collect();
            let leaks: Vec<f64> = (0..agents + rounds).map(|_| 0.1 + rng.f64()).collect();
            let truth: Vec<f64> = leaks.iter().map(|_| rng.f64()).collect();
            let mut right: Vec<f64> = leaks.iter().zip(&truth).map(|(leak, x)| leak * x).collect();
            for (&[i, j], link) in ends.iter().zip(&links) {
                let flow = link * (truth[i as usize] - truth[j as usize]);
                right[i as usize] += flow;
                right[j as usize] -= flow;
            }
            let direct = Direct::within(usize::MAX, &ends, agents, rounds).unwrap();
            let iterative = Iterative::new(ends, agents + rounds);
            for mut system in [System::Direct(direct), System::Iterative(iterative)] {
                let mut x = right.clone();
                system.factor(Backend::available()[0], &links, &leaks);
                system.solve(&links, &leaks, &mut x, 1e-9);
                assert!(x.iter().zip(&truth).all(|(x, truth)| (x - truth).abs() < 1e-3));
            }
        }
    }
}
