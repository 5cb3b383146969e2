//! Conjugate gradients, for graphs whose exact factor would be too dense.
//!
//! The preconditioner is an approximate elimination (Kyng and Sachdeva, 2016). Eliminating a node
//! links all its neighbours to each other, and it keeps only a random tree of those links that is
//! right on average. So the graph never grows, and the factor is exact where the graph is a tree.

use super::{Rows, inverse};

const MOST_ITERATIONS: usize = 200;

pub struct Iterative {
    ends: Vec<[u32; 2]>,
    /// Each node's turn to be eliminated: those with few links go first.
    turns: Vec<u32>,
    /// For each node, its links to later ones.
    waiting: Vec<Vec<(u32, f64)>>,
    rows: Rows,
}

impl Iterative {
    pub fn new(ends: Vec<[u32; 2]>, nodes: usize) -> Self {
        let mut keys: Vec<u64> = (0..nodes as u64).collect();
        ends.as_flattened().iter().for_each(|&i| keys[i as usize] += 1 << 32);
        keys.sort_unstable();
        let rows = Rows { nodes: keys.iter().map(|&key| key as u32).collect(), ..Rows::default() };
        let mut turns = vec![0; nodes];
        rows.nodes.iter().zip(0..).for_each(|(&i, turn)| turns[i as usize] = turn);
        Iterative { ends, turns, waiting: vec![Vec::new(); nodes], rows }
    }

    pub fn factor(&mut self, links: &[f64], leaks: &[f64]) {
        let Iterative { ends, turns, waiting, rows } = self;
        let link_up = |waiting: &mut [Vec<(u32, f64)>], i: u32, j: u32, link: f64| {
            let (first, later) =
                if turns[i as usize] < turns[j as usize] { (i, j) } else { (j, i) };
            waiting[first as usize].push((later, link));
        };
        ends.iter().zip(links).for_each(|(&[i, j], &link)| link_up(waiting, i, j, link));
        // The sampled graph need not outweigh a negative leak, as the true one does.
        let mut leaks: Vec<f64> = leaks.iter().map(|leak| leak.abs()).collect();
        let (mut merged, mut rng) = (vec![0.0; leaks.len()], fastrand::Rng::with_seed(0));
        let (mut keys, mut sums) = (Vec::new(), Vec::new());
        rows.stops.clear();
        rows.others.clear();
        rows.links.clear();
        rows.inverses.clear();
        for &node in &rows.nodes {
            keys.clear();
            for (j, link) in waiting[node as usize].drain(..).filter(|&(_, link)| link > 0.0) {
                if merged[j as usize] == 0.0 {
                    keys.push(j as u64);
                }
                merged[j as usize] += link;
            }
            // The upper half of a float orders it well enough. The strongest link comes first.
            keys.iter_mut().for_each(|key| *key |= !merged[*key as usize].to_bits() >> 32 << 32);
            keys.sort_unstable();
            let (start, mut sum) = (rows.links.len(), 0.0);
            sums.clear();
            for &key in &keys {
                let link = std::mem::take(&mut merged[key as u32 as usize]);
                rows.others.push(key as u32);
                rows.links.push(link);
                sum += link;
                sums.push(sum);
            }
            let leak = leaks[node as usize];
            let inverse = inverse(leak, sum);
            let (others, row) = (&rows.others[start..], &rows.links[start..]);
            for (n, (&i, link)) in others.iter().zip(row).enumerate() {
                leaks[i as usize] += link * inverse * leak;
                // All its links to stronger neighbours become one, to a neighbour drawn by strength.
                if let Some((&stronger, before)) = sums[..n].split_last() {
                    let draw = rng.f64() * stronger;
                    let j = others[before.partition_point(|&sum| sum < draw)];
                    link_up(waiting, i, j, link * inverse * stronger);
                }
            }
            rows.inverses.push(inverse);
            rows.stops.push(rows.links.len());
        }
    }

    pub fn solve(&self, links: &[f64], leaks: &[f64], x: &mut [f64], accuracy: f64) {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let (mut residual, mut direction, mut work) = (x.to_vec(), vec![0.0; x.len()], x.to_vec());
        let (mut enough, mut previous) = (0.0, f64::INFINITY);
        x.fill(0.0);
        for iteration in 0..MOST_ITERATIONS {
            work.copy_from_slice(&residual);
            self.rows.forward(&mut work);
            self.rows.backward(&mut work);
            let energy = dot(&residual, &work);
            if iteration == 0 {
                enough = accuracy * accuracy * energy;
            }
            if energy <= enough || energy.is_nan() {
                break;
            }
            let kept = energy / std::mem::replace(&mut previous, energy);
            for ((direction, work), leak) in direction.iter_mut().zip(&mut work).zip(leaks) {
                *direction = *work + kept * *direction;
                *work = leak * *direction;
            }
            for (&[i, j], link) in self.ends.iter().zip(links) {
                let flow = link * (direction[i as usize] - direction[j as usize]);
                work[i as usize] += flow;
                work[j as usize] -= flow;
            }
            let step = energy / dot(&direction, &work);
            x.iter_mut().zip(&direction).for_each(|(x, direction)| *x += step * direction);
            residual.iter_mut().zip(&work).for_each(|(residual, image)| *residual -= step * image);
        }
    }
}
