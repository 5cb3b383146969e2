//! The exact optimum when a unit is worth the same to everyone, by Fujishige's decomposition.
//!
//! A maximum flow tries to bring a group of agents to one level of utility over weight. Where it
//! cannot, its minimum cut parts those who must end above that level from those who must end below.
//! No amount crosses that cut again, so each part is then a group of its own.

use std::collections::VecDeque;

use super::Market;

/// An excess under this part of what a node holds is rounding.
const ROUNDING: f64 = 1e-14;
/// Along a long chain of agents, pushing takes quadratic time and Newton's method does not. So this
/// gives up after about this many passes over the market.
const MOST_PASSES: usize = 250;
/// The work between two questions whether to go on.
const STRIDE: usize = 1 << 20;
const FAR: u32 = u32::MAX;

/// One end of an entry. `room[way]` can go to the other end, and `room[way ^ 1]` can come back.
#[derive(Clone, Copy, Default)]
struct Arc {
    to: u32,
    way: u32,
}

/// An agent, or a round, which has no weight.
#[derive(Clone, Copy, Default)]
struct Node {
    /// Its arcs within its group.
    start: u32,
    stop: u32,
    weight: f64,
    /// What it should hold at its group's level, and how much more it does hold.
    due: f64,
    excess: f64,
    slack: f64,
}

struct Network {
    nodes: Vec<Node>,
    arcs: Vec<Arc>,
    /// For each entry, the amount that is served and the amount that is not.
    room: Vec<f64>,
    /// No more than the number of arcs from each node to one that holds too little.
    distances: Vec<u32>,
    queue: VecDeque<u32>,
    work: usize,
}

impl Market {
    /// `totals` are the amounts for which a utility of 1 stands, for the agents that `new` was
    /// given. It may give up, as it does once `go_on` says no. `None` if `totals` do not fit.
    pub fn level_out(&mut self, totals: &[f64], go_on: &mut dyn FnMut() -> bool) -> Option<()> {
        let totals: Option<Vec<f64>> =
            self.members.iter().map(|&i| totals.get(i).copied()).collect();
        let mut network = Network::new(self, &totals?)?;
        let mut groups = vec![(0..network.nodes.len() as u32).collect::<Vec<u32>>()];
        while let Some(group) = groups.pop() {
            if network.flow(&group, go_on).is_none() {
                break;
            }
            groups.extend(network.split(&group));
        }
        for (part, room) in self.parts.iter_mut().zip(network.room.chunks_exact(2)) {
            let served = room[0] / (room[0] + room[1]);
            *part = if served.is_nan() { *part } else { served };
        }
        Some(())
    }
}

impl Network {
    fn new(market: &Market, totals: &[f64]) -> Option<Self> {
        let (rounds, agents, count) = market.shape();
        u32::try_from(2 * count).ok()?;
        let mut nodes = vec![Node::default(); agents + rounds];
        market.agents.iter().for_each(|&i| nodes[i as usize].stop += 1);
        let mut start = count as u32;
        for (i, node) in nodes[..agents].iter_mut().enumerate() {
            let (degree, due) = (node.stop, market.utilities[i] * totals[i]);
            *node = Node { start, stop: start, weight: market.weights[i], due, ..*node };
            start += degree;
        }
        let (mut arcs, mut room) = (vec![Arc::default(); 2 * count], Vec::with_capacity(2 * count));
        for t in 0..rounds {
            let (round, mut given) = (market.round(t), 0.0);
            for e in round.clone() {
                let (i, part) = (market.agents[e] as usize, market.parts[e]);
                let amount = market.gains[e] * totals[i];
                room.extend([amount * part, amount * (1.0 - part)]);
                given += amount * part;
                arcs[e] = Arc { to: i as u32, way: 2 * e as u32 + 1 };
                arcs[nodes[i].stop as usize] = Arc { to: (agents + t) as u32, way: 2 * e as u32 };
                nodes[i].stop += 1;
            }
            let node = &mut nodes[agents + t];
            (node.start, node.stop) = (round.start as u32, round.end as u32);
            node.slack = ROUNDING * given;
        }
        let distances = vec![FAR; nodes.len()];
        Some(Network { nodes, arcs, room, distances, queue: VecDeque::new(), work: 0 })
    }

    /// Sets the group's level, and moves all the excess that can reach a lack: push and relabel.
    /// The nodes that cannot reach one end up `FAR`.
    fn flow(&mut self, group: &[u32], go_on: &mut dyn FnMut() -> bool) -> Option<()> {
        let (mut held, mut weight, mut size) = (0.0, 0.0, 0);
        for node in group.iter().map(|&v| &self.nodes[v as usize]) {
            (held, weight) = (held + (node.due + node.excess), weight + node.weight);
            size += 1 + (node.stop - node.start) as usize;
        }
        for &v in group {
            let node = &mut self.nodes[v as usize];
            if node.weight > 0.0 {
                let due = held * (node.weight / weight);
                (node.excess, node.due) = (node.excess + (node.due - due), due);
                node.slack = ROUNDING * due;
            }
        }
        loop {
            self.measure(group);
            if self.queue.is_empty() {
                return Some(());
            }
            // Distances that only rise by ones go stale, so they are measured anew now and then.
            let mut spent = 0;
            while spent < 2 * size
                && let Some(v) = self.queue.pop_front()
            {
                spent += self.discharge(v as usize, group.len() as u32);
            }
            self.work += size;
            let too_long = self.work > MOST_PASSES * (self.nodes.len() + self.arcs.len());
            if too_long || (self.work % STRIDE < size && !go_on()) {
                return None;
            }
        }
    }

    /// Finds the true distances, and queues the nodes whose excess can move, the farthest first.
    fn measure(&mut self, group: &[u32]) {
        let Network { nodes, arcs, room, distances, queue, .. } = self;
        let mut reached = Vec::with_capacity(group.len());
        queue.clear();
        for &v in group {
            let lacks = nodes[v as usize].excess < -nodes[v as usize].slack;
            distances[v as usize] = if lacks { 0 } else { FAR };
            reached.extend(lacks.then_some(v));
        }
        let mut next = 0;
        while let Some(&v) = reached.get(next) {
            let (node, further) = (&nodes[v as usize], distances[v as usize] + 1);
            next += 1;
            if node.excess > node.slack {
                queue.push_front(v);
            }
            if reached.len() == group.len() {
                continue;
            }
            for arc in &arcs[node.start as usize..node.stop as usize] {
                if (distances[arc.to as usize] == FAR) & (room[arc.way as usize ^ 1] > 0.0) {
                    distances[arc.to as usize] = further;
                    reached.push(arc.to);
                }
            }
        }
    }

    /// Pushes a node's excess to nearer ones, and returns the work that this took.
    fn discharge(&mut self, v: usize, limit: u32) -> usize {
        let Network { nodes, arcs, room, distances, queue, .. } = self;
        let Node { start, stop, mut excess, slack, .. } = nodes[v];
        let (distance, mut nearest) = (distances[v], FAR);
        for (seen, arc) in arcs[start as usize..stop as usize].iter().enumerate() {
            let (to, way) = (arc.to as usize, arc.way as usize);
            let there = if room[way] > 0.0 { distances[to] } else { FAR };
            if there >= distance {
                nearest = nearest.min(there);
                continue;
            }
            let (amount, other) = (excess.min(room[way]), &mut nodes[to]);
            if other.excess <= other.slack && other.excess + amount > other.slack {
                queue.push_back(arc.to);
            }
            other.excess += amount;
            room[way] -= amount;
            room[way ^ 1] += amount;
            excess -= amount;
            if excess <= slack {
                nodes[v].excess = excess;
                return seen + 1;
            }
        }
        nodes[v].excess = excess;
        distances[v] = if nearest < limit { nearest + 1 } else { FAR };
        if nearest < limit {
            queue.push_back(v as u32);
        }
        1 + (stop - start) as usize
    }

    /// The connected parts of each side of the cut, or nothing if the group is level.
    fn split(&mut self, group: &[u32]) -> Vec<Vec<u32>> {
        let Network { nodes, arcs, distances, .. } = self;
        let above = |v: u32| distances[v as usize] == FAR;
        let stuck = |&v: &u32| above(v) && nodes[v as usize].excess > nodes[v as usize].slack;
        if group.iter().all(|&v| above(v)) || !group.iter().any(stuck) {
            return Vec::new();
        }
        for &v in group {
            let node = &mut nodes[v as usize];
            for k in node.start as usize..std::mem::replace(&mut node.stop, node.start) as usize {
                let arc = arcs[k];
                arcs[node.stop as usize] = arc;
                node.stop += u32::from(above(arc.to) == above(v));
            }
        }
        self.components(group)
    }

    /// Those of more than one node. This uses up the distances.
    fn components(&mut self, group: &[u32]) -> Vec<Vec<u32>> {
        let Network { nodes, arcs, distances: marks, .. } = self;
        let mut components = Vec::new();
        group.iter().for_each(|&v| marks[v as usize] = FAR);
        for &first in group {
            let Node { start, stop, .. } = nodes[first as usize];
            if start == stop || std::mem::take(&mut marks[first as usize]) != FAR {
                continue;
            }
            let (mut members, mut next) = (vec![first], 0);
            while let Some(node) = members.get(next).map(|&v| &nodes[v as usize]) {
                next += 1;
                for arc in &arcs[node.start as usize..node.stop as usize] {
                    if std::mem::take(&mut marks[arc.to as usize]) == FAR {
                        members.push(arc.to);
                    }
                }
            }
            components.push(members);
        }
        components
    }
}
