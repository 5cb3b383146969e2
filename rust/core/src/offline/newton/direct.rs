//! Exact elimination: first the larger side of the graph, whose nodes do not touch each other,
//! then the smaller side by minimum degree, and at last its dense core.

use super::order::Graph;
use super::{Rows, inverse};
use crate::simd::{Backend, Kernel, Simd};

/// A multiplication in the dense core costs this many times less than a sparse one.
const DENSE_GAIN: usize = 6;
/// The smaller side is held as a square matrix.
const LARGEST_SIDE: usize = 4000;

pub struct Direct {
    /// The larger side's rows and then the sparse ones, each sorted by place.
    rows: Rows,
    /// Which link stands at each position of the larger side's rows.
    sources: Vec<u32>,
    larger: usize,
    /// The smaller side's nodes in order, and the place in that order of each of `rows.others`.
    order: Vec<u32>,
    places: Vec<u32>,
    /// The links among the smaller side, above the diagonal, and their leaks.
    matrix: Vec<f64>,
    leaks: Vec<f64>,
    core_inverses: Vec<f64>,
}

impl Direct {
    /// `None` if a factorisation would take more than `work` sparse multiplications.
    pub fn within(work: usize, ends: &[[u32; 2]], agents: usize, rounds: usize) -> Option<Self> {
        let sides = [0..agents, agents..agents + rounds];
        let small = usize::from(rounds < agents);
        let (first, side, larger) =
            (sides[small].start as u32, sides[small].len(), &sides[1 - small]);
        let mut rows = Rows { stops: vec![0; larger.len()], ..Rows::default() };
        ends.iter().for_each(|end| rows.stops[end[1 - small] as usize - larger.start] += 1);
        let products: usize = rows.stops.iter().map(|degree| degree * degree / 2).sum();
        let work = work.checked_sub(products + side * side / 4).filter(|_| side <= LARGEST_SIDE)?;

        let mut stop = 0;
        for degree in &mut rows.stops {
            stop += *degree;
            *degree = stop;
        }
        let (mut next, mut sources) = (rows.stops.clone(), vec![0; ends.len()]);
        for (e, end) in ends.iter().enumerate().rev() {
            let slot = &mut next[end[1 - small] as usize - larger.start];
            *slot -= 1;
            sources[*slot] = e as u32;
        }
        let other = |e: u32| ends[e as usize][small] - first;
        let (mut graph, mut members) = (Graph::new(side), Vec::new());
        for k in 0..larger.len() {
            members.clear();
            members.extend(sources[rows.span(k)].iter().map(|&e| other(e)));
            graph.join(&members);
        }
        let (order, neighbours) = graph.eliminate();
        let products: usize = neighbours.iter().map(|row| row.len().pow(2) / 2).sum();
        let core = side - neighbours.len();
        work.checked_sub(products + core.pow(3) / 6 / DENSE_GAIN)?;

        let mut place = vec![0; side];
        order.iter().zip(0..).for_each(|(&node, k)| place[node as usize] = k);
        let (mut places, mut keys) = (Vec::with_capacity(ends.len()), Vec::new());
        for k in 0..larger.len() {
            let row = &mut sources[rows.span(k)];
            keys.clear();
            keys.extend(row.iter().map(|&e| (place[other(e) as usize] as u64) << 32 | e as u64));
            keys.sort_unstable();
            row.iter_mut().zip(&keys).for_each(|(e, &key)| *e = key as u32);
            places.extend(keys.iter().map(|key| (key >> 32) as u32));
        }
        let order: Vec<u32> = order.iter().map(|node| node + first).collect();
        rows.nodes = larger.clone().map(|node| node as u32).collect();
        for (row, &node) in neighbours.iter().zip(&order) {
            keys.clear();
            keys.extend(row.iter().map(|&j| place[j as usize] as u64));
            keys.sort_unstable();
            places.extend(keys.iter().map(|&key| key as u32));
            rows.nodes.push(node);
            rows.stops.push(places.len());
        }
        rows.others = places.iter().map(|&k| order[k as usize]).collect();
        (rows.links, rows.inverses) = (vec![0.0; places.len()], vec![0.0; rows.nodes.len()]);
        let (matrix, leaks, core_inverses) =
            (vec![0.0; side * side], vec![0.0; side], vec![0.0; core]);
        Some(Direct {
            rows,
            sources,
            larger: larger.len(),
            order,
            places,
            matrix,
            leaks,
            core_inverses,
        })
    }

    pub fn factor(&mut self, backend: Backend, links: &[f64], leaks: &[f64]) {
        let (side, rows) = (self.order.len(), &mut self.rows);
        let start = side - self.core_inverses.len();
        (start..side).for_each(|k| self.matrix[k * side..][k..side].fill(0.0));
        self.leaks.iter_mut().zip(&self.order).for_each(|(leak, &i)| *leak = leaks[i as usize]);
        rows.links.iter_mut().zip(&self.sources).for_each(|(link, &e)| *link = links[e as usize]);
        for k in 0..rows.nodes.len() {
            let span = rows.span(k);
            let (places, row) = (&self.places[span.clone()], &mut rows.links[span]);
            let mut leak = leaks[rows.nodes[k] as usize];
            if let Some(place) = k.checked_sub(self.larger) {
                leak = self.leaks[place];
                // Taking the links out leaves these rows of the matrix clear for the next time.
                for (link, &j) in row.iter_mut().zip(places) {
                    *link = std::mem::take(&mut self.matrix[place * side + j as usize]);
                }
            }
            rows.inverses[k] = inverse(leak, row.iter().sum());
            for (n, (&i, link)) in places.iter().zip(&*row).enumerate() {
                let part = link * rows.inverses[k];
                self.leaks[i as usize] += part * leak;
                let target = &mut self.matrix[i as usize * side..][..side];
                for (&j, link) in places[n + 1..].iter().zip(&row[n + 1..]) {
                    target[j as usize] += part * link;
                }
            }
        }
        backend.run(Core(self));
    }

    pub fn solve(&self, x: &mut [f64]) {
        let side = self.order.len();
        let start = side - self.core_inverses.len();
        let row = |k: usize| &self.matrix[(start + k) * side..][start + k + 1..side];
        self.rows.forward(x);
        let mut core: Vec<f64> = self.order[start..].iter().map(|&i| x[i as usize]).collect();
        for (k, inverse) in self.core_inverses.iter().enumerate() {
            let passed = core[k] * inverse;
            core[k + 1..].iter_mut().zip(row(k)).for_each(|(x, link)| *x += link * passed);
        }
        for (k, inverse) in self.core_inverses.iter().enumerate().rev() {
            let pulled: f64 = core[k + 1..].iter().zip(row(k)).map(|(x, link)| link * x).sum();
            core[k] = (core[k] + pulled) * inverse;
        }
        self.order[start..].iter().zip(core).for_each(|(&i, value)| x[i as usize] = value);
        self.rows.backward(x);
    }
}

/// Eliminating the dense core. The compiler vectorises it along a row, which changes no sum.
struct Core<'a>(&'a mut Direct);

impl Kernel for Core<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, _: S) {
        let Direct { matrix, leaks, core_inverses: inverses, .. } = self.0;
        let (side, start) = (leaks.len(), leaks.len() - inverses.len());
        for k in start..side {
            let (above, rest) = matrix.split_at_mut(k * side);
            let target = &mut rest[k + 1..side];
            let width = target.len();
            let source = |j: usize| {
                let row = &above[j * side + k..][..width + 1];
                (row[0] * inverses[j - start], &row[1..])
            };
            let (mut j, mut leak) = (start, leaks[k]);
            while j + 4 <= k {
                let (a, b, c, d) = (source(j), source(j + 1), source(j + 2), source(j + 3));
                leak +=
                    a.0 * leaks[j] + b.0 * leaks[j + 1] + c.0 * leaks[j + 2] + d.0 * leaks[j + 3];
                for (n, link) in target.iter_mut().enumerate() {
                    *link += (a.0 * a.1[n] + b.0 * b.1[n]) + (c.0 * c.1[n] + d.0 * d.1[n]);
                }
                j += 4;
            }
            for (j, passed) in leaks.iter().enumerate().take(k).skip(j) {
                let (part, row) = source(j);
                leak += part * passed;
                target.iter_mut().zip(row).for_each(|(link, other)| *link += part * other);
            }
            leaks[k] = leak;
            inverses[k - start] = inverse(leak, target.iter().sum());
        }
    }
}
