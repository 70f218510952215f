//! F-DGD's loop for a large swarm of like agents, in a few states.
//!
//! A gradient step on an agent's own block stays in its own copy only until mixing has spread it over all copies. That is a sum of
//! decays, one per eigenvalue of W. Merging those with similar rates leaves about twenty. Every agent is taken to be like the one
//! whose steps spread most slowly, so the stable limit errs on the low side.

use std::collections::BTreeMap;

use super::{Mode, ModePart};
use crate::math::dense::SymmetricEigen;
use crate::model::graph::Graph;
use crate::problem::LikeAgents;

/// Rates within this factor of each other are merged.
const BAND: f64 = 1.6;

#[derive(Clone, Copy, Default)]
struct Decay {
    rate: f64,
    /// The shares that it takes of a step made by the agent itself, and of one made by a neighbor.
    own: f64,
    neighbor: f64,
}

fn decays(graph: &Graph) -> Vec<Decay> {
    let agent = (0..graph.agents())
        .max_by(|&a, &b| graph.own_weight(a).total_cmp(&graph.own_weight(b)))
        .unwrap_or(0);
    let (eigen, mut bands) = (
        SymmetricEigen::new(&graph.to_dense()),
        BTreeMap::<i32, Decay>::new(),
    );
    // The last eigenvalue is 1: the part that has spread evenly, and stays.
    for (value, vector) in eigen
        .values
        .iter()
        .zip(eigen.vectors.column_iter())
        .rev()
        .skip(1)
    {
        let (rate, own) = ((1.0 - value).max(1e-12), vector[agent].powi(2));
        let band = bands.entry(rate.log(BAND).floor() as i32).or_default();
        band.rate += own * rate;
        band.own += own;
        band.neighbor += vector[agent]
            * graph
                .neighbors(agent)
                .map(|other| vector[other])
                .sum::<f64>()
            / graph.links(agent).len() as f64;
    }
    let merged = bands.into_values().filter(|band| band.own > 1e-12);
    let even = 1.0 / graph.agents() as f64;
    let lasting = Decay {
        rate: 0.0,
        own: even,
        neighbor: even,
    };
    std::iter::once(lasting)
        .chain(merged.map(|band| Decay {
            rate: band.rate / band.own,
            ..band
        }))
        .collect()
}

/// The swarm moving as one, and its slowest and its stiffest deformation.
pub fn modes(like: &LikeAgents, graph: &Graph) -> Vec<Mode> {
    let decays = decays(graph);
    let mode = |on_mean: f64, eigenvalue: f64| -> Mode {
        let gains = decays.iter().map(|decay| {
            let by_links = like.on_link * eigenvalue * (decay.own + decay.neighbor);
            // Every agent makes the same step for the mean, so that one is spread from the start.
            let by_mean = if decay.rate == 0.0 {
                on_mean * decay.own
            } else {
                0.0
            };
            ModePart {
                pole: 1.0 - decay.rate,
                by_input: like.on_input * decay.own,
                by_output: like.on_own * decay.own + by_links + by_mean,
            }
        });
        gains.collect()
    };
    let eigenvalues = graph
        .laplacian_range()
        .into_iter()
        .flat_map(|(low, high)| [low, high]);
    eigenvalues
        .map(|eigenvalue| mode(0.0, eigenvalue))
        .chain([mode(like.on_mean, 0.0)])
        .collect()
}
