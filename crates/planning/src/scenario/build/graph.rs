//! The `graph:` block.

use fdgd_core::model::graph::{Graph, Topology};

use super::Context;
use super::names::Roster;
use crate::scenario::flaw::{At, Checked, each, refuse, unknown};
use crate::scenario::format::{self, Edges, GraphKind};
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

fn edges(
    keys: &format::Graph,
    names: &[String],
    reader: &Reader,
) -> Checked<Option<Vec<(usize, usize)>>> {
    Ok(match (keys.kind, &keys.edges, &keys.adjacency) {
        (Some(kind), None, None) => Some(edges_of(kind, names.len())?),
        (None, Some(edges), None) => Some(listed(edges, names, reader).at("edges")?),
        (None, None, Some(matrix)) => Some(adjacent(matrix, names.len(), reader).at("adjacency")?),
        (None, None, None) => None,
        (_, _, None) => return refuse!("give `kind` or `edges`, not both"),
        _ => return refuse!("give `adjacency` without `kind` and `edges`"),
    })
}

fn switching(
    turns: &[format::Graph],
    every: u32,
    names: &[String],
    reader: &Reader,
) -> Checked<Graph> {
    let turn = |keys: &format::Graph| match edges(keys, names, reader)? {
        _ if !matches!(
            keys,
            format::Graph {
                weights: None,
                schedule: None,
                every: None,
                ..
            }
        ) =>
        {
            refuse!("a graph in a schedule has only `kind`, `edges` or `adjacency`")
        }
        // A turn need not link every agent, so its indices do not tell where they start.
        _ if matches!(&keys.edges, Some(Edges::Table(_)))
            || matches!(&keys.edges, Some(Edges::Pairs(pairs)) if pairs.iter().flatten().any(|end| end.parse::<i64>().is_ok())) =>
        {
            refuse!("in a schedule, give the agents' names, or an `adjacency`").at("edges")
        }
        Some(edges) => reader.reserve(edges.len() + names.len()).map(|()| edges),
        None => refuse!("give `kind`, `edges` or `adjacency`"),
    };
    let turns = each(turns, turn)?;
    Ok(Graph::metropolis(names, &turns.concat())?.in_turns(&turns, every))
}

fn from_keys(
    keys: &format::Graph,
    names: &[String],
    default: Option<GraphKind>,
    reader: &Reader,
) -> Checked<Graph> {
    let edges = edges(keys, names, reader)?;
    match (&keys.schedule, keys.every) {
        (None, None) => {}
        (None, Some(_)) => return refuse!("needs a `schedule`").at("every"),
        (_, Some(0)) => return refuse!("must be at least 1").at("every"),
        _ if edges.is_some() || keys.weights.is_some() => {
            return refuse!("give `schedule` without `kind`, `edges`, `adjacency` and `weights`");
        }
        (Some(turns), every) => {
            return switching(turns, every.unwrap_or(1), names, reader).at("schedule");
        }
    }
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
            if w.iter().all(|entry| [0.0, 1.0].contains(entry)) && w.column_sum().amax() > 1.0 {
                return refuse!(
                    "has only zeros and ones; if it says who talks to whom, give it as `adjacency`"
                )
                .at("weights");
            }
            let graph = Graph::weighted(names, edges.as_deref(), &w).at("weights")?;
            let off = (&w - w.transpose())
                .amax()
                .max(w.column_sum().add_scalar(-1.0).amax());
            if off > 1e-9 {
                reader.note(format!("graph.weights: rounding left W {off:.0e} from symmetric and doubly stochastic, which was repaired"));
            }
            Ok(graph)
        }
        (None, Some(edges), _) => Ok(Graph::metropolis(names, &edges)?),
        (None, None, Some(kind)) => Ok(Graph::metropolis(names, &edges_of(kind, names.len())?)?),
        (None, None, None) => {
            refuse!("say who talks to whom, for example with `graph: {{kind: ring}}`")
        }
    }
}

fn listed(edges: &Edges, names: &[String], reader: &Reader) -> Checked<Vec<(usize, usize)>> {
    let pairs: Vec<[f64; 2]> = match edges {
        Edges::Table(table) => reader
            .matrix(
                table,
                Shape::Matrix(Extent::Any, Extent::Per(2, "end of an edge")),
            )?
            .row_iter()
            .map(|row| [row[0], row[1]])
            .collect(),
        Edges::Pairs(pairs) => {
            let index = |end: &String| end.parse::<i64>().ok().map(|index| index as f64);
            let Some(indices) = pairs
                .iter()
                .map(|[a, b]| Some([index(a)?, index(b)?]))
                .collect()
            else {
                let roster = Roster::of(names);
                return each(pairs, |pair| roster.pair(pair));
            };
            indices
        }
    };
    // Every agent of a connected graph has an edge, so the lowest index tells where the count starts.
    let first = usize::from(pairs.as_flattened().iter().all(|&end| end != 0.0));
    let agent = |end: f64| match end - first as f64 {
        index if index.fract() == 0.0 && (0.0..names.len() as f64).contains(&index) => {
            Ok(index as usize)
        }
        _ => refuse!(
            "there is no agent {end}: they count from {first} to {}",
            names.len() + first - 1
        ),
    };
    each(&pairs, |&[a, b]| {
        if a == b {
            refuse!("links agent {a} to itself")
        } else {
            Ok((agent(a)?, agent(b)?))
        }
    })
}

/// The diagonal does not matter, so a Laplacian will do. So will one triangle.
fn adjacent(source: &Numbers, count: usize, reader: &Reader) -> Checked<Vec<(usize, usize)>> {
    let side = Extent::Per(count, "agent");
    let links = reader.matrix(source, Shape::Matrix(side, side))?;
    let pairs = (0..count).flat_map(|a| (0..a).map(move |b| (a, b)));
    let [below, above] = [false, true].map(|is_above| {
        pairs
            .clone()
            .filter(|&(a, b)| links[if is_above { (b, a) } else { (a, b) }] != 0.0)
            .collect::<Vec<_>>()
    });
    match pairs
        .clone()
        .find(|&(a, b)| (links[(a, b)] == 0.0) != (links[(b, a)] == 0.0))
    {
        Some((a, b)) if !below.is_empty() && !above.is_empty() => {
            refuse!("only one of [{a}][{b}] and [{b}][{a}] is zero; every link must work both ways")
        }
        _ => Ok(if below.is_empty() { above } else { below }),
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
