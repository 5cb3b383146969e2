//! Who is in which group.
//!
//! A member is an agent or a group, and the agents are numbered first. A split is one flat problem:
//! split 0 is the top, and split `g + 1` shares out what group `g` was given.

use std::ops::Range;

use crate::simd::LANES;

/// Where a member competes.
#[derive(Clone, Copy, Default)]
pub struct Seat {
    pub split: usize,
    /// Its place among that split's members.
    pub slot: usize,
}

#[derive(Clone, Default)]
pub struct Split {
    /// Its part of [`Shape::seated`], where its agents come before its groups.
    pub span: Range<usize>,
    pub agents: usize,
    /// Whether its agents are neighbouring columns, which can be copied in one piece.
    pub adjacent: bool,
    pub depth: usize,
}

pub struct Shape {
    pub agents: usize,
    /// One a member.
    pub seats: Vec<Seat>,
    /// The members, split after split.
    pub seated: Vec<usize>,
    /// In the order of `seated`, or empty if nobody has one.
    limits: Vec<f64>,
    pub splits: Vec<Split>,
    /// Every split, each after the one that supplies it.
    pub downwards: Vec<usize>,
}

impl Shape {
    /// `parents` has each member's group, or -1 for the top. Returns `None` unless they form a tree
    /// in which every group has a member.
    pub fn new(agents: usize, parents: &[i64], limits: Option<&[f64]>) -> Option<Self> {
        let mut members = vec![Vec::new(); parents.len().checked_sub(agents)? + 1];
        let mut seats = Vec::with_capacity(parents.len());
        for (member, parent) in parents.iter().enumerate() {
            let split = usize::try_from(parent.checked_add(1)?).ok()?;
            seats.push(Seat { split, slot: members.get(split)?.len() });
            members[split].push(member);
        }
        let (mut splits, mut seated) = (Vec::new(), Vec::new());
        for own in &members {
            let count = own.partition_point(|&member| member < agents);
            let first = *own.first()?;
            let adjacent = count > 0 && own[count - 1] - first == count - 1;
            let span = seated.len()..seated.len() + own.len();
            splits.push(Split { span, agents: count, adjacent, depth: 0 });
            seated.extend(own);
        }
        let (mut downwards, mut next) = (vec![0], 0);
        while let Some(&split) = downwards.get(next) {
            for group in &members[split][splits[split].agents..] {
                splits[group - agents + 1].depth = splits[split].depth + 1;
                downwards.push(group - agents + 1);
            }
            next += 1;
        }
        let limits = limits.map_or(Vec::new(), |limits| select(limits, &seated));
        // The groups of a cycle are never reached from the top.
        (downwards.len() == splits.len()).then_some(Shape {
            agents,
            seats,
            seated,
            limits,
            splits,
            downwards,
        })
    }

    pub fn groups(&self) -> usize {
        self.splits.len() - 1
    }

    pub fn members(&self, split: usize) -> &[usize] {
        &self.seated[self.splits[split].span.clone()]
    }

    /// The limits of a split's members, or none.
    pub fn limits(&self, split: usize) -> &[f64] {
        self.limits.get(self.splits[split].span.clone()).unwrap_or_default()
    }

    /// The seat of the group that `split` belongs to. The top has none.
    pub fn seat_above(&self, split: usize) -> Option<Seat> {
        split.checked_sub(1).map(|group| self.seats[self.agents + group])
    }

    /// The split of a member that is a group.
    pub fn split_below(&self, member: usize) -> usize {
        member - self.agents + 1
    }

    /// The member itself if it is an agent, and otherwise an agent below it.
    pub fn agent_of(&self, mut member: usize) -> usize {
        while member >= self.agents {
            member = self.members(self.split_below(member))[0];
        }
        member
    }
}

pub fn select(numbers: &[f64], members: &[usize]) -> Vec<f64> {
    members.iter().map(|&member| numbers[member]).collect()
}

/// What a group asks for: all that its members can use. `values` and `limits` may be empty.
#[inline]
pub fn group_demand(demands: &[f64], values: &[f64], limits: &[f64], room: &mut Vec<f64>) -> f64 {
    if values.is_empty() && limits.is_empty() {
        return total(demands);
    }
    room.clear();
    room.extend(demands);
    room.iter_mut()
        .zip(limits)
        .for_each(|(cap, &most)| *cap = if most < *cap { most } else { *cap });
    room.iter_mut()
        .zip(values)
        .for_each(|(cap, &value)| *cap = if value > 0.0 { *cap } else { 0.0 });
    total(room)
}

/// Adds in the order in which a round adds up its caps. A group that is served in full then has
/// exactly enough for its members, and not one rounding error less.
#[inline]
pub fn total(numbers: &[f64]) -> f64 {
    let (blocks, tail) = numbers.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for block in blocks {
        sums = std::array::from_fn(|lane| sums[lane] + block[lane]);
    }
    let [a, b, c, d, e, f, g, h] =
        std::array::from_fn(|lane| sums[lane] + tail.get(lane).unwrap_or(&0.0));
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}
