//! The minimum-degree order of elimination, on a graph that is small enough for a matrix of bits.

pub struct Graph {
    nodes: usize,
    words: usize,
    bits: Vec<u64>,
    mask: Vec<u64>,
}

impl Graph {
    pub fn new(nodes: usize) -> Self {
        let words = nodes.div_ceil(64);
        Graph { nodes, words, bits: vec![0; nodes * words], mask: vec![0; words] }
    }

    /// Links each of `members` to all of them.
    pub fn join(&mut self, members: &[u32]) {
        self.mask.fill(0);
        members.iter().for_each(|&j| self.mask[j as usize / 64] |= 1 << (j % 64));
        for &i in members {
            let row = &mut self.bits[i as usize * self.words..][..self.words];
            row.iter_mut().zip(&self.mask).for_each(|(word, mask)| *word |= mask);
        }
    }

    fn row(&self, i: usize) -> &[u64] {
        &self.bits[i * self.words..][..self.words]
    }

    fn degree(&self, i: usize) -> u32 {
        self.row(i).iter().map(|word| word.count_ones()).sum()
    }

    /// Every node in order, and the neighbours that each had at its turn. That second list stops
    /// where the rest of the graph is better treated as dense.
    pub fn eliminate(mut self) -> (Vec<u32>, Vec<Vec<u32>>) {
        let mut degrees: Vec<u32> = (0..self.nodes).map(|i| self.degree(i)).collect();
        let (mut order, mut neighbours) = (Vec::new(), Vec::new());
        while let Some(&least) = degrees.iter().min() {
            if least as usize > (self.nodes - order.len()) / 4 {
                break;
            }
            // One look at the degrees serves for all the nodes that tie.
            for i in 0..self.nodes {
                if degrees[i] > least {
                    continue;
                }
                let mut members = Vec::with_capacity(least as usize);
                for (k, mut word) in self.row(i).iter().copied().enumerate() {
                    while word != 0 {
                        members.push(64 * k as u32 + word.trailing_zeros());
                        word &= word - 1;
                    }
                }
                members.retain(|&j| j as usize != i);
                self.join(&members);
                for &j in &members {
                    self.bits[j as usize * self.words + i / 64] &= !(1 << (i % 64));
                    degrees[j as usize] = self.degree(j as usize);
                }
                degrees[i] = u32::MAX;
                order.push(i as u32);
                neighbours.push(members);
            }
        }
        order.extend((0..self.nodes as u32).filter(|&i| degrees[i as usize] != u32::MAX));
        (order, neighbours)
    }
}
