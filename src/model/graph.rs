//! Who talks to whom, and with what mixing weights.

use nalgebra::DMatrix;

/// How far a typed-in W may be from symmetric and doubly stochastic.
const WEIGHT_TOLERANCE: f64 = 1e-9;

/// A connected, undirected graph with symmetric, doubly stochastic weights.
#[derive(Debug, Clone, PartialEq)]
pub struct Graph {
    /// Per agent, its neighbors in ascending order with their weights. The rest of the row is on the diagonal.
    links: Vec<Vec<(usize, f64)>>,
}

/// The standard graphs, as edges between `0..count`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Topology {
    Ring,
    Path,
    Complete,
    /// Around the first agent.
    Star,
    /// Each agent talks to i±1 and i±2: the drones' default.
    DoubleRing,
    /// Rows of `ceil(√count)`, like the grid formation: that formation's default.
    Grid,
}

impl Topology {
    pub fn edges(self, count: usize) -> Vec<(usize, usize)> {
        let ring = |reach: usize| (0..count).map(move |agent| (agent, (agent + reach) % count));
        let edges: Vec<_> = match self {
            Self::Ring => ring(1).collect(),
            Self::DoubleRing => ring(1).chain(ring(2)).collect(),
            Self::Path => (1..count).map(|agent| (agent - 1, agent)).collect(),
            Self::Star => (1..count).map(|agent| (0, agent)).collect(),
            Self::Complete => (0..count)
                .flat_map(|a| (0..a).map(move |b| (b, a)))
                .collect(),
            Self::Grid => {
                let width = grid_width(count);
                let along = (1..count)
                    .filter(|agent| agent % width != 0)
                    .map(|agent| (agent - 1, agent));
                along
                    .chain((width..count).map(|agent| (agent - width, agent)))
                    .collect()
            }
        };
        edges.into_iter().filter(|(a, b)| a != b).collect()
    }
}

pub fn grid_width(count: usize) -> usize {
    ((count as f64).sqrt().ceil() as usize).max(1)
}

impl Graph {
    /// Metropolis weights on `edges`, which join different agents; repeats count once.
    /// Fails, with the cause, if the graph is disconnected.
    pub fn metropolis(names: &[String], edges: &[(usize, usize)]) -> Result<Self, String> {
        let neighbors = neighbor_lists(names.len(), edges);
        let weight =
            |a: usize, b: usize| 1.0 / (1 + neighbors[a].len().max(neighbors[b].len())) as f64;
        let links = neighbors
            .iter()
            .enumerate()
            .map(|(a, list)| list.iter().map(|&b| (b, weight(a, b))).collect());
        Self {
            links: links.collect(),
        }
        .connected(names)
    }

    /// The weights `w`, a square matrix of the right size. With `edges`, it may be non-zero only there.
    pub fn weighted(
        names: &[String],
        edges: Option<&[(usize, usize)]>,
        w: &DMatrix<f64>,
    ) -> Result<Self, String> {
        let allowed = edges.map(|edges| neighbor_lists(names.len(), edges));
        let mut links = vec![Vec::new(); names.len()];
        for (a, name) in names.iter().enumerate() {
            for (b, other) in names.iter().enumerate() {
                let (weight, mirrored) = (w[(a, b)], w[(b, a)]);
                if (weight - mirrored).abs() > WEIGHT_TOLERANCE {
                    return Err(format!(
                        "W is not symmetric: W[{a}][{b}] is {weight} but W[{b}][{a}] is {mirrored}"
                    ));
                }
                if weight < 0.0 {
                    return Err(format!(
                        "W is not doubly stochastic: W[{a}][{b}] is negative ({weight})"
                    ));
                }
                if a != b && weight + mirrored > 0.0 {
                    if allowed
                        .as_ref()
                        .is_some_and(|allowed| !allowed[a].contains(&b))
                    {
                        return Err(format!(
                            "W[{a}][{b}] is {weight}, but {name} and {other} are not neighbors"
                        ));
                    }
                    links[a].push((b, (weight + mirrored) / 2.0));
                }
            }
        }
        if let Some((row, sum)) = w
            .row_iter()
            .map(|row| row.sum())
            .enumerate()
            .find(|(_, sum)| (sum - 1.0).abs() > WEIGHT_TOLERANCE)
        {
            return Err(format!(
                "W is not doubly stochastic: row {row} ({}) sums to {sum}, not 1",
                names[row]
            ));
        }
        Self { links }.connected(names)
    }

    fn connected(self, names: &[String]) -> Result<Self, String> {
        let mut reached = vec![false; names.len()];
        let mut frontier: Vec<usize> = (0..names.len().min(1)).collect();
        while let Some(agent) = frontier.pop() {
            if !std::mem::replace(&mut reached[agent], true) {
                frontier.extend(self.neighbors(agent));
            }
        }
        match reached.iter().position(|reached| !reached) {
            Some(cut_off) => Err(format!(
                "the graph is disconnected: no path leads from {} to {}",
                names[0], names[cut_off]
            )),
            None => Ok(self),
        }
    }

    pub fn agents(&self) -> usize {
        self.links.len()
    }

    /// The neighbors of `agent` in ascending order, with their weights.
    pub fn links(&self, agent: usize) -> &[(usize, f64)] {
        &self.links[agent]
    }

    pub fn neighbors(&self, agent: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.links[agent].iter().map(|link| link.0)
    }

    /// The sum of all degrees: twice the edges.
    pub fn link_ends(&self) -> usize {
        self.links.iter().map(Vec::len).sum()
    }

    pub fn are_neighbors(&self, a: usize, b: usize) -> bool {
        self.neighbors(a).any(|neighbor| neighbor == b)
    }

    pub fn own_weight(&self, agent: usize) -> f64 {
        1.0 - self.links[agent].iter().map(|link| link.1).sum::<f64>()
    }

    pub fn to_dense(&self) -> DMatrix<f64> {
        let mut w =
            DMatrix::from_diagonal(&nalgebra::DVector::from_fn(self.agents(), |agent, _| {
                self.own_weight(agent)
            }));
        for (a, links) in self.links.iter().enumerate() {
            for &(b, weight) in links {
                w[(a, b)] = weight;
            }
        }
        w
    }
}

fn neighbor_lists(count: usize, edges: &[(usize, usize)]) -> Vec<Vec<usize>> {
    let mut neighbors = vec![Vec::new(); count];
    for &(a, b) in edges {
        neighbors[a].push(b);
        neighbors[b].push(a);
    }
    for list in &mut neighbors {
        list.sort_unstable();
        list.dedup();
    }
    neighbors
}
