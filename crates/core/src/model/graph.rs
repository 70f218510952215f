//! Who talks to whom, and with what mixing weights.

use nalgebra::DMatrix;

use crate::math::dense::SymmetricEigen;
use crate::math::vector::{add_scaled, dot, norm, probe};

/// How far an entry of W can be off if it was rounded to four decimals.
const ROUNDING: f64 = 5.01e-5;

/// A connected, undirected graph with symmetric, doubly stochastic weights.
#[derive(Debug, Clone, PartialEq)]
pub struct Graph {
    /// Per agent, its neighbors in ascending order with their weights. The rest of the row is on the diagonal.
    links: Vec<Vec<(usize, f64)>>,
    schedule: Option<Schedule>,
}

/// Graphs that take turns.
#[derive(Debug, Clone, PartialEq)]
pub struct Schedule {
    /// Rounds per turn.
    pub every: u32,
    /// Per turn and agent, its neighbors in ascending order.
    turns: Vec<Vec<Vec<usize>>>,
}

impl Schedule {
    /// The rounds after which it repeats.
    pub fn cycle(&self) -> u64 {
        u64::from(self.every) * self.turns.len() as u64
    }

    pub fn turns_of(&self, a: usize, b: usize) -> Turns {
        Turns {
            every: self.every,
            is_on: self
                .turns
                .iter()
                .map(|neighbors| neighbors[a].binary_search(&b).is_ok())
                .collect(),
        }
    }
}

/// When one link of a [`Schedule`] is on.
#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Turns {
    every: u32,
    is_on: Vec<bool>,
}

impl Turns {
    #[inline]
    pub fn is_on(&self, round: u64) -> bool {
        let turn = (round / u64::from(self.every.max(1))).checked_rem(self.is_on.len() as u64);
        turn.is_none_or(|turn| self.is_on[turn as usize])
    }
}

/// The standard graphs, as edges between `0..count`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Topology {
    Ring,
    Path,
    Complete,
    /// Around the first agent.
    Star,
    /// Each agent talks to i±1 and i±2.
    DoubleRing,
    /// Rows of `ceil(√count)`.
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

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum GraphError {
    #[error("W is not symmetric: W[{a}][{b}] is {weight} but W[{b}][{a}] is {mirrored}")]
    Asymmetric {
        a: usize,
        b: usize,
        weight: f64,
        mirrored: f64,
    },
    #[error("W is not doubly stochastic: W[{a}][{b}] is negative ({weight})")]
    Negative { a: usize, b: usize, weight: f64 },
    #[error("W[{a}][{b}] is {weight}, but {} and {} are not neighbors", names[0], names[1])]
    NoSuchEdge {
        a: usize,
        b: usize,
        weight: f64,
        names: [String; 2],
    },
    #[error("W is not doubly stochastic: row {row} ({name}) sums to {sum}, not 1")]
    RowSum { row: usize, name: String, sum: f64 },
    #[error("the graph is disconnected: no path leads from {0} to {1}")]
    Disconnected(String, String),
}

impl Graph {
    /// Metropolis weights on a standard graph, which is always connected.
    pub fn standard(topology: Topology, count: usize) -> Self {
        Self::weigh_by_degree(count, &topology.edges(count))
    }

    /// Metropolis weights on `edges`, which join different agents; repeats count once.
    pub fn metropolis(names: &[String], edges: &[(usize, usize)]) -> Result<Self, GraphError> {
        Self::weigh_by_degree(names.len(), edges).connected(names)
    }

    fn weigh_by_degree(count: usize, edges: &[(usize, usize)]) -> Self {
        let neighbors = neighbor_lists(count, edges);
        let weight =
            |a: usize, b: usize| 1.0 / (1 + neighbors[a].len().max(neighbors[b].len())) as f64;
        let links = neighbors
            .iter()
            .enumerate()
            .map(|(a, list)| list.iter().map(|&b| (b, weight(a, b))).collect());
        Self {
            links: links.collect(),
            schedule: None,
        }
    }

    /// The weights `w`, a square matrix of the right size. With `edges`, it may be non-zero only there.
    /// What rounding has done to its symmetry and its sums is repaired.
    pub fn weighted(
        names: &[String],
        edges: Option<&[(usize, usize)]>,
        w: &DMatrix<f64>,
    ) -> Result<Self, GraphError> {
        let allowed = edges.map(|edges| neighbor_lists(names.len(), edges));
        let mut links = vec![Vec::new(); names.len()];
        for (a, name) in names.iter().enumerate() {
            for (b, other) in names.iter().enumerate() {
                let (weight, mirrored) = (w[(a, b)], w[(b, a)]);
                if (weight - mirrored).abs() > 2.0 * ROUNDING {
                    return Err(GraphError::Asymmetric {
                        a,
                        b,
                        weight,
                        mirrored,
                    });
                }
                if weight < 0.0 {
                    return Err(GraphError::Negative { a, b, weight });
                }
                if a != b && weight + mirrored > 0.0 {
                    if allowed
                        .as_ref()
                        .is_some_and(|allowed| !allowed[a].contains(&b))
                    {
                        let names = [name.clone(), other.clone()];
                        return Err(GraphError::NoSuchEdge {
                            a,
                            b,
                            weight,
                            names,
                        });
                    }
                    links[a].push((b, (weight + mirrored) / 2.0));
                }
            }
        }
        if let Some((row, sum)) = w
            .row_iter()
            .map(|row| row.sum())
            .enumerate()
            .find(|&(row, sum)| (sum - 1.0).abs() > ROUNDING * (1 + links[row].len()) as f64)
        {
            let name = names[row].clone();
            return Err(GraphError::RowSum { row, name, sum });
        }
        let heaviest = links
            .iter()
            .map(|row| row.iter().map(|link| link.1).sum())
            .fold(1.0, f64::max);
        links
            .iter_mut()
            .flatten()
            .for_each(|link| link.1 /= heaviest);
        Self {
            links,
            schedule: None,
        }
        .connected(names)
    }

    fn connected(self, names: &[String]) -> Result<Self, GraphError> {
        let mut reached = vec![false; names.len()];
        let mut frontier: Vec<usize> = (0..names.len().min(1)).collect();
        while let Some(agent) = frontier.pop() {
            if !std::mem::replace(&mut reached[agent], true) {
                frontier.extend(self.neighbors(agent));
            }
        }
        match reached.iter().position(|reached| !reached) {
            Some(cut_off) => Err(GraphError::Disconnected(
                names[0].clone(),
                names[cut_off].clone(),
            )),
            None => Ok(self),
        }
    }

    /// The same with only some of its edges on in each turn.
    #[must_use]
    pub fn in_turns(self, turns: &[Vec<(usize, usize)>], every: u32) -> Self {
        let turns = turns
            .iter()
            .map(|edges| neighbor_lists(self.agents(), edges))
            .collect();
        Self {
            schedule: Some(Schedule { every, turns }),
            ..self
        }
    }

    pub fn schedule(&self) -> Option<&Schedule> {
        self.schedule.as_ref()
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

    /// The smallest non-zero and the largest eigenvalue of the Laplacian, by Lanczos' method. `None` for one agent.
    pub fn laplacian_range(&self) -> Option<(f64, f64)> {
        const MOST_STEPS: usize = 300;
        let count = self.agents();
        let centre = |vector: &mut Vec<f64>| {
            let mean = vector.iter().sum::<f64>() / count as f64;
            vector.iter_mut().for_each(|value| *value -= mean);
        };
        let (mut previous, mut current) = (vec![0.0; count], probe(count));
        let (mut diagonal, mut beside) = (Vec::new(), Vec::new());
        centre(&mut current);
        while diagonal.len() < MOST_STEPS.min(count - 1) && norm(&current) > 1e-8 {
            let length = norm(&current);
            current.iter_mut().for_each(|value| *value /= length);
            let mut next: Vec<f64> = (0..count)
                .map(|agent| {
                    self.neighbors(agent)
                        .map(|other| current[agent] - current[other])
                        .sum()
                })
                .collect();
            let along = dot(&next, &current);
            add_scaled(&mut next, -along, &current);
            add_scaled(&mut next, -length, &previous);
            centre(&mut next);
            diagonal.push(along);
            beside.push(length);
            previous = std::mem::replace(&mut current, next);
        }
        let tridiagonal =
            nalgebra::DMatrix::from_fn(diagonal.len(), diagonal.len(), |row, column| {
                match row.abs_diff(column) {
                    0 => diagonal[row],
                    1 => beside[row.max(column)],
                    _ => 0.0,
                }
            });
        let values = SymmetricEigen::new(&tridiagonal).values;
        Some((*values.first()?, *values.last()?))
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
