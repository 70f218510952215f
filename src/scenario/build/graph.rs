//! The `graph:` block.

use super::Context;
use super::names::Roster;
use crate::model::graph::{Graph, Topology};
use crate::scenario::flaw::{At, Checked, each, refuse, unknown};
use crate::scenario::format::{self, GraphKind};
use crate::scenario::limits::EDGES;
use crate::scenario::matrix::{Extent, Numbers, Reader, Shape};

/// `default` is the kind for a file that names none.
pub fn build(names: &[String], default: Option<GraphKind>, context: &Context) -> Checked<Graph> {
    // Up to two agents can be connected in one way only.
    let default = default.or((names.len() <= 2).then_some(GraphKind::Path));
    from_keys(
        context.graph.unwrap_or(&format::Graph::default()),
        names,
        default,
        context.reader,
    )
    .at("graph")
}

fn from_keys(
    keys: &format::Graph,
    names: &[String],
    default: Option<GraphKind>,
    reader: &Reader,
) -> Checked<Graph> {
    let edges = match (keys.kind, &keys.edges) {
        (Some(_), Some(_)) => return refuse!("give `kind` or `edges`, not both"),
        (Some(kind), None) => Some(edges_of(kind, names.len())?),
        (None, Some(edges)) => {
            let roster = Roster::of(names);
            Some(each(edges, |pair| roster.pair(pair)).at("edges")?)
        }
        (None, None) => None,
    };
    let weights = keys.weights.as_ref().filter(|weights| !matches!(weights, Numbers::File(word, _) if word.eq_ignore_ascii_case("metropolis")));
    match (weights, edges, default) {
        (Some(Numbers::File(word, _)), ..)
            if strsim::jaro(&word.to_lowercase(), "metropolis") > 0.8 && !word.contains('.') =>
        {
            Err(unknown("value", word, &["metropolis"])).at("weights")
        }
        (Some(weights), edges, _) => {
            let side = Extent::Per(names.len(), "agent");
            let w = reader
                .matrix(weights, Shape::Matrix(side, side))
                .at("weights")?;
            Graph::weighted(names, edges.as_deref(), &w).at("weights")
        }
        (None, Some(edges), _) => Ok(Graph::metropolis(names, &edges)?),
        (None, None, Some(kind)) => Ok(Graph::metropolis(names, &edges_of(kind, names.len())?)?),
        (None, None, None) => {
            refuse!("say who talks to whom, for example with `graph: {{kind: ring}}`")
        }
    }
}

fn edges_of(kind: GraphKind, count: usize) -> Checked<Vec<(usize, usize)>> {
    let topology = match kind {
        GraphKind::Complete if count * (count - 1) / 2 > EDGES => {
            return refuse!(
                "a complete graph of {count} agents passes the limit of {EDGES} edges; use `grid`"
            );
        }
        GraphKind::Complete => Topology::Complete,
        GraphKind::Ring => Topology::Ring,
        GraphKind::Path => Topology::Path,
        GraphKind::Star => Topology::Star,
        GraphKind::DoubleRing => Topology::DoubleRing,
        GraphKind::Grid => Topology::Grid,
    };
    Ok(topology.edges(count))
}
