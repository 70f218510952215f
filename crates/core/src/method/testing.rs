//! A problem small enough to solve in one's head, for the methods' unit tests.
//!
//! Three agents on a path have one input each. Agent i's cost is `(uᵢ − i)²/2 + Σⱼ (uᵢ − uⱼ)²/4` over its neighbors j.

use super::{Algorithm, Layout, Rule};
use crate::model::Blocks;
use crate::model::graph::{Graph, Topology};

pub const OPTIMUM: [f64; 3] = [0.5, 1.0, 1.5];
pub const STEP_SIZE: f64 = 0.05;
pub const ROUNDS: usize = 4000;

fn graph() -> Graph {
    Graph::standard(Topology::Path, 3)
}

/// `place` tells where an agent's input is in `variables`.
fn write_gradient(
    agent: usize,
    place: impl Fn(usize) -> usize,
    variables: &[f64],
    gradient: &mut [f64],
) {
    gradient.fill(0.0);
    gradient[place(agent)] = variables[place(agent)] - agent as f64;
    for neighbor in graph().neighbors(agent) {
        let pull = (variables[place(agent)] - variables[place(neighbor)]) / 2.0;
        gradient[place(agent)] += pull;
        gradient[place(neighbor)] -= pull;
    }
}

/// The agents' own inputs after that many rounds of their rules. `arrives` is asked once for each message.
pub fn inputs_after(
    algorithm: &dyn Algorithm,
    rounds: usize,
    mut arrives: impl FnMut() -> bool,
) -> Vec<f64> {
    let graph = graph();
    let start = |agent| {
        let layout = Layout::new(
            algorithm.holding(),
            &Blocks::new([1; 3]),
            agent,
            graph.neighbors(agent),
        );
        let rule = algorithm.rule(&layout, graph.links(agent)).unwrap();
        (vec![0.0; layout.variables()], layout, rule)
    };
    let mut agents: Vec<(Vec<f64>, Layout, Box<dyn Rule>)> = (0..3).map(start).collect();
    for _ in 0..rounds {
        let link_to =
            |from: usize, to: usize| graph.neighbors(from).position(|other| other == to).unwrap();
        let mut mail = Vec::new();
        for (from, (variables, layout, rule)) in agents.iter().enumerate() {
            for to in graph.neighbors(from).filter(|_| arrives()) {
                let mut payload = Vec::new();
                let has_payload = rule.append_payload(link_to(from, to), variables, &mut payload);
                let estimate = layout
                    .held
                    .as_ref()
                    .map_or(&variables[..], |_| &variables[..1]);
                mail.push((
                    to,
                    link_to(to, from),
                    estimate.to_vec(),
                    has_payload.then_some(payload),
                ));
            }
        }
        for (to, link, estimate, payload) in mail {
            let (variables, _, rule) = &mut agents[to];
            rule.receive(link, &estimate, payload.as_deref(), variables);
        }
        for (agent, (variables, layout, rule)) in agents.iter_mut().enumerate() {
            let place = |agent| {
                layout.held.as_ref().map_or(agent, |held| {
                    held.iter().position(|&other| other == agent).unwrap()
                })
            };
            let mut gradient = vec![0.0; variables.len()];
            write_gradient(agent, place, variables, &mut gradient);
            rule.step(variables, &gradient, STEP_SIZE);
        }
    }
    agents
        .iter()
        .map(|(variables, layout, _)| variables[layout.own.start])
        .collect()
}

/// Lets two messages in three arrive.
pub fn lossy() -> impl FnMut() -> bool {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    move || random.random_bool(2.0 / 3.0)
}
