//! Work that waits until it is served: the loop that replays a log of jobs.
//!
//! Time is counted in rounds, and work in units of the resource held for one round.

use std::sync::Arc;

use crate::any_engine::AnyEngine;
use crate::deadline::Deadline;
use crate::fault::Fault;
use crate::rows::{Numbers, Output, Rows};
use crate::simd::Backend;
use crate::tree::ByGroup;

/// What is left of a demand that was served to within this part of it is only rounding. It is
/// cleared, since an agent that asks for anything at all takes a place in the round.
const ROUNDING: f64 = 1e-12;
/// Once all work has arrived, a policy that serves nothing for so many rounds never will.
const PATIENCE: usize = 1000;

/// A job of `agent` that brings work at the rate `size`, from the time `from` to the time `to`.
#[derive(Clone, Copy)]
pub struct Span {
    pub agent: usize,
    pub from: f64,
    pub to: f64,
    pub size: f64,
}

/// The first or the last round of a job.
#[derive(Clone, Copy, Default)]
struct Edge {
    agent: usize,
    /// The job's work in this round.
    work: f64,
    /// Its work in each round between its first and its last, or 0 if those are one round.
    rate: f64,
}

/// Edges in the order of their rounds.
struct Edges {
    /// Where each round's edges begin, and then where the last round's end.
    starts: Vec<usize>,
    all: Vec<Edge>,
}

impl Edges {
    /// A counting sort, which keeps the order of the jobs within a round.
    fn new(rounds: usize, edges: impl Iterator<Item = (usize, Edge)> + Clone) -> Self {
        let mut starts = vec![0; rounds + 1];
        edges.clone().for_each(|(round, _)| starts[round + 1] += 1);
        (0..rounds).for_each(|round| starts[round + 1] += starts[round]);
        let (mut all, mut next) = (vec![Edge::default(); starts[rounds]], starts.clone());
        for (round, edge) in edges {
            all[next[round]] = edge;
            next[round] += 1;
        }
        Edges { starts, all }
    }

    fn of(&self, round: usize) -> &[Edge] {
        self.starts.get(round..round + 2).map_or(&[], |span| &self.all[span[0]..span[1]])
    }
}

/// The work that some jobs bring, a round at a time. It takes no memory for each round and agent.
#[derive(Clone)]
pub struct Flow {
    first_and_last: Arc<(Edges, Edges)>,
    /// The sum of the rates of each agent's jobs that are under way, and their number.
    rates: Vec<f64>,
    under_way: Vec<u32>,
    round: usize,
}

impl Flow {
    /// Returns `None` unless every span has a positive size, and lies within `agents` and `rounds`.
    pub fn new(
        agents: usize,
        rounds: usize,
        spans: impl Iterator<Item = Span> + Clone,
    ) -> Option<Self> {
        let valid = |Span { agent, from, to, size }| {
            agent < agents && 0.0 <= from && from <= to && to <= rounds as f64 && size > 0.0
        };
        if !spans.clone().all(valid) {
            return None;
        }
        let spans = spans.filter(|span| span.from < span.to);
        let first = spans.clone().map(|Span { agent, from, to, size }| {
            let close = from.floor() + 1.0;
            let rate = if to > close { size } else { 0.0 };
            (from as usize, Edge { agent, work: size * (to.min(close) - from), rate })
        });
        let last = spans.filter(|span| span.to > span.from.floor() + 1.0).map(|span| {
            let (Span { agent, to, size, .. }, open) = (span, span.to.ceil() - 1.0);
            (open as usize, Edge { agent, work: size * (to - open), rate: size })
        });
        let first_and_last = Arc::new((Edges::new(rounds, first), Edges::new(rounds, last)));
        Some(Flow {
            first_and_last,
            rates: vec![0.0; agents],
            under_way: vec![0; agents],
            round: 0,
        })
    }

    pub fn agents(&self) -> usize {
        self.rates.len()
    }

    fn rounds(&self) -> usize {
        self.first_and_last.0.starts.len() - 1
    }

    /// Adds the next round's work to `totals`.
    fn add_round(&mut self, totals: &mut [f64]) {
        let (first, last) = &*self.first_and_last;
        for &Edge { agent, work, rate } in last.of(self.round) {
            totals[agent] += work;
            self.under_way[agent] -= 1;
            // Rates that were added and taken away again need not come to exactly 0.
            let busy = self.under_way[agent] > 0;
            self.rates[agent] = if busy { (self.rates[agent] - rate).max(0.0) } else { 0.0 };
        }
        totals.iter_mut().zip(&self.rates).for_each(|(total, rate)| *total += rate);
        for &Edge { agent, work, rate } in first.of(self.round) {
            totals[agent] += work;
            self.rates[agent] += rate;
            self.under_way[agent] += u32::from(rate > 0.0);
        }
        self.round += 1;
    }
}

/// Each agent's work that has arrived and has not been served.
#[derive(Clone)]
pub struct Backlog {
    arrivals: Flow,
    pub unserved: Vec<f64>,
    /// What each agent had left after each round, added up.
    pub waited: Vec<f64>,
    /// What all agents together were served in each round so far.
    pub served: Vec<f64>,
    /// The rounds in a row, since the last arrival, that served nothing.
    idle: usize,
}

impl Backlog {
    pub fn new(arrivals: Flow) -> Self {
        let zeros = vec![0.0; arrivals.agents()];
        Backlog { arrivals, unserved: zeros.clone(), waited: zeros, served: Vec::new(), idle: 0 }
    }

    /// Whether all work has arrived, and has been served or never will be.
    pub fn is_over(&self) -> bool {
        self.served.len() >= self.arrivals.rounds()
            && (self.idle >= PATIENCE || self.unserved.iter().all(|&work| work == 0.0))
    }

    /// Opens a round, and returns what each agent asks for in it.
    pub fn arrive(&mut self) -> &[f64] {
        self.arrivals.add_round(&mut self.unserved);
        &self.unserved
    }

    /// Closes the round, in which each agent was given its part of `amounts`.
    pub fn settle(&mut self, amounts: &[f64]) {
        let mut served = 0.0;
        for ((asked, waited), &amount) in
            self.unserved.iter_mut().zip(&mut self.waited).zip(amounts)
        {
            let left = *asked - amount;
            served += amount.min(*asked);
            *asked = if left > ROUNDING * *asked { left } else { 0.0 };
            *waited += *asked;
        }
        self.served.push(served);
        let idle = served == 0.0 && self.served.len() >= self.arrivals.rounds();
        self.idle = if idle { self.idle + 1 } else { 0 };
    }

    /// Serves the work as `service` did, to the end of the log or the deadline.
    pub fn follow(&mut self, service: &mut Flow, mut deadline: Deadline) {
        let mut amounts = vec![0.0; self.unserved.len()];
        while self.served.len() < self.arrivals.rounds() && !deadline.passed(amounts.len()) {
            amounts.fill(0.0);
            service.add_round(&mut amounts);
            self.arrive();
            self.settle(&amounts);
        }
    }

    /// Lets `engine` serve the work, until it is over or the deadline. The last of `supplies` holds
    /// for all later rounds. `length` is that of a round on the engine's clock, if it has one.
    pub fn play(
        &mut self,
        (engine, backend): (&mut AnyEngine, Backend),
        supplies: &[f64],
        length: Option<f64>,
        mut deadline: Deadline,
    ) -> Result<(), Fault> {
        let agents = self.unserved.len();
        let mut amounts = vec![0.0; agents];
        while !self.is_over() && !deadline.passed(agents) {
            let round = self.served.len();
            let time = length.map(|length| [length * round as f64]);
            let rows = Rows {
                rounds: 1,
                agents,
                demands: Some(Numbers::Double(self.arrive())),
                supply: Some(std::slice::from_ref(&supplies[round.min(supplies.len() - 1)])),
                times: time.as_ref().map(|time| &time[..]),
                ..Default::default()
            };
            amounts.fill(0.0);
            let (answers, prices) = (Some(&mut amounts[..]), &mut [0.0]);
            let output = Output { answers, prices, ..Default::default() };
            engine.run(backend, (rows, 0), (output, ByGroup::default()), (Deadline::never(), 1))?;
            self.settle(&amounts);
        }
        Ok(())
    }
}
