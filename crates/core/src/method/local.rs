//! Centralised feedback gradient descent, computed in pieces.
//!
//! The variables are the agent's own block followed by its neighbors'. It sends neighbor j block j of its
//! gradient, and steps its own block by its own piece plus the newest pieces received.

use std::ops::Range;

use super::{Algorithm, Holding, Layout, Mode, ModePart, Rule, Unsuited};
use crate::math::vector::add_scaled;
use crate::model::Blocks;
use crate::model::graph::Graph;
use crate::problem::{CostModel, Draft, LikeAgents};

pub struct Local;

impl Algorithm for Local {
    fn holding(&self) -> Holding {
        Holding::Neighborhood
    }

    fn admit(&self, problem: &Draft) -> Result<(), Unsuited> {
        let method = problem.method;
        reach_beyond_neighbors(problem)
            .map_or(Ok(()), |reason| Err(Unsuited::Inexact { method, reason }))
    }

    fn rule(&self, layout: &Layout, links: &[(usize, f64)]) -> Option<Box<dyn Rule>> {
        let pieces = vec![0.0; layout.variables() + layout.own.len() * links.len()];
        Some(Box::new(Exchange {
            blocks: layout.blocks.clone(),
            pieces,
        }))
    }

    /// Like agents split into one loop per eigenvector of the graph's Laplacian.
    /// These are the swarm moving as one, its slowest and its stiffest deformation, and one between.
    fn modes(&self, like: &LikeAgents, graph: &Graph) -> Option<(Vec<Mode>, bool)> {
        let mode = |on_mean: f64, eigenvalue: f64| {
            let by_links = like.on_link * eigenvalue;
            let integral = ModePart {
                pole: 1.0,
                by_input: like.on_input,
                by_output: like.on_own + on_mean + 2.0 * by_links,
            };
            // The neighbors' share comes a round late.
            let missing = ModePart {
                pole: 0.0,
                by_input: 0.0,
                by_output: -by_links,
            };
            vec![integral, missing]
        };
        let eigenvalues = graph
            .laplacian_range()
            .into_iter()
            .flat_map(|(low, high)| [low, (low + high) / 2.0, high]);
        Some((
            eigenvalues
                .map(|eigenvalue| mode(0.0, eigenvalue))
                .chain([mode(like.on_mean, 0.0)])
                .collect(),
            true,
        ))
    }
}

struct Exchange {
    /// Block 0 is the agent's own, and block `link + 1` that neighbor's.
    blocks: Blocks,
    /// The last gradient, and after it one piece of the own block's length per link.
    pieces: Vec<f64>,
}

impl Exchange {
    fn received(&self, link: usize) -> Range<usize> {
        let own = self.blocks.of(0).len();
        let start = self.blocks.inputs() + link * own;
        start..start + own
    }
}

impl Rule for Exchange {
    fn expected_lengths(&self, link: usize) -> (usize, usize) {
        (self.blocks.of(link + 1).len(), self.blocks.of(0).len())
    }

    fn receive(
        &mut self,
        link: usize,
        estimate: &[f64],
        payload: Option<&[f64]>,
        variables: &mut [f64],
    ) {
        variables[self.blocks.of(link + 1)].copy_from_slice(estimate);
        if let Some(payload) = payload {
            let piece = self.received(link);
            self.pieces[piece].copy_from_slice(payload);
        }
    }

    fn drop_link(&mut self, link: usize) {
        let piece = self.received(link);
        self.pieces[piece].fill(0.0);
    }

    fn rest_link(&mut self, _link: usize) {}

    fn join(&mut self, _variables: &mut [f64]) {}

    fn step(&mut self, variables: &mut Vec<f64>, gradient: &[f64], step_size: f64) {
        let own = &mut variables[self.blocks.of(0)];
        let (sent, received) = self.pieces.split_at_mut(gradient.len());
        sent.copy_from_slice(gradient);
        add_scaled(own, -step_size, gradient);
        (received.chunks_exact(own.len())).for_each(|piece| add_scaled(own, -step_size, piece));
    }

    fn visit_memory(&mut self, with_messages: bool, visit: &mut dyn FnMut(&mut [f64])) {
        let (sent, received) = self.pieces.split_at_mut(self.blocks.inputs());
        visit(sent);
        if with_messages {
            visit(received);
        }
    }

    fn append_payload(&self, link: usize, _variables: &[f64], payloads: &mut Vec<f64>) -> bool {
        payloads.extend_from_slice(&self.pieces[self.blocks.of(link + 1)]);
        true
    }
}

/// Why some agent's gradient touches a block that is neither its own nor a neighbor's.
fn reach_beyond_neighbors(problem: &Draft) -> Option<String> {
    if problem.learns_gain {
        return Some("a G that is learned may tie any agent to any other".into());
    }
    let gain = problem.agents_gain();
    if let Some(reason) = problem
        .fleet()
        .and_then(|fleet| fleet.reach_beyond_neighbors(problem))
    {
        return Some(reason);
    }
    problem.agents.iter().enumerate().find_map(|(index, agent)| {
        let terms = match &agent.cost {
            CostModel::Terms(terms) => terms.as_slice(),
            CostModel::Drone => &[],
            CostModel::Custom(_) => return Some(format!("it is not known which inputs the custom cost of {} reads", agent.name)),
        };
        let limited = agent.limits.iter().flat_map(|limit| &limit.on_input).map(|entry| entry.0);
        let stranger = |input: usize| {
            let owner = problem.blocks.owner_of(input);
            (owner != index && !problem.graph.are_neighbors(index, owner)).then(|| &problem.agents[owner].name)
        };
        if let Some(other) = terms.iter().flat_map(|term| term.on_input.entries()).map(|(_, input, _)| input).chain(limited).find_map(stranger) {
            return Some(format!("the cost or a limit of {} reads the input of {other}, which is not its neighbor", agent.name));
        }
        let read = terms.iter().flat_map(|term| term.on_output.entries()).map(|(_, output, _)| output);
        read.chain(agent.limits.iter().flat_map(|limit| limit.outputs()).map(|entry| entry.0)).find_map(|output| {
            // Solving for G leaves rounding errors where it is zero.
            let row = gain.row(output);
            let negligible = 1e-14 * row.iter().map(|entry| entry.1.abs()).fold(0.0, f64::max);
            let other = row.iter().filter(|entry| entry.1.abs() > negligible).find_map(|&(input, _)| stranger(input))?;
            Some(format!("{} reads output {output}, which is moved by {other}, and they are not neighbors", agent.name))
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::vector::distance;
    use crate::method::testing::{self, OPTIMUM, ROUNDS};

    #[test]
    fn reaches_the_optimum_whatever_is_lost() {
        assert!(
            distance(
                &testing::inputs_after(&Local, ROUNDS, testing::lossy()),
                &OPTIMUM
            ) < 1e-9
        );
    }
}
