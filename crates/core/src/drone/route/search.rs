//! Finds one drone's way past things that stand still.
//!
//! It is A* on the graph of the obstacles' corners. An obstacle joins the graph only when a leg runs into it, and a leg is
//! checked only when it comes up, so a site costs what lies in the way and not what it holds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::TAU;

use super::space::{LEAST_MARGIN, Space, clears};
use crate::drone::polygon::{self, Flat};
use crate::drone::{Obstacle, Vector};

/// The weight on the way that is left. Above 1 it finds a slightly longer way much sooner.
const GREED: f64 = 1.15;
/// What a metre up or down costs on top of its length.
const CLIMB_COST: f64 = 2.0;
/// In a tight passage, each side gets this share of the gap as its margin.
const GAP_SHARE: f64 = 0.42;
/// The legs that one search may look at.
pub(super) const THOROUGH: u32 = 2_000_000;
const MOST_LOWERINGS: usize = 6;

/// What a search may resort to.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(super) struct Style {
    /// Give up the margin where two obstacles leave no room for it.
    is_tight: bool,
    /// Fly over and under things, up to this height.
    pub ceiling: Option<f64>,
}

struct Node {
    point: Vector,
    /// A shortest way only grazes a corner: the corner's normal, and the largest share of a leg along it.
    grazing: (Flat, f64),
    /// Once it is reached: the cost, and the node before.
    reached: Option<(f64, usize)>,
    /// What stopped the last leg to it, and will likely stop the next.
    blocker: Option<usize>,
}

const START: usize = 0;
const GOAL: usize = 1;
const ANY_DIRECTION: (Flat, f64) = (Flat::new(0.0, 0.0), 1.0);

struct Search<'a> {
    space: &'a Space<'a>,
    ends: [Vector; 2],
    style: Style,
    /// Per obstacle, whether it is in the graph, and its margin once that is worked out.
    is_known: Vec<bool>,
    margins: Vec<Option<f64>>,
    nodes: Vec<Node>,
    reached: Vec<usize>,
    /// Unchecked legs, by the bits of their estimate, which order as positive numbers do.
    queue: BinaryHeap<Reverse<(u64, u32, u32)>>,
}

fn cost_of([from, to]: [Vector; 2]) -> f64 {
    (to - from).norm() + CLIMB_COST * (to.z - from.z).abs()
}

/// The corners of a polygon that stays `offset` outside the obstacle, and at most `excess` more. Each has its `grazing`.
fn corners(obstacle: &Obstacle, offset: f64, excess: f64) -> Vec<(Flat, (Flat, f64))> {
    let (outline, radius) = (&obstacle.outline, obstacle.radius + offset);
    let longest_turn = (2.0 * (radius / (radius + excess)).acos()).max(TAU / 64.0);
    let mut corners = Vec::new();
    for (index, &corner) in outline.iter().enumerate() {
        let [before, after] =
            [index + outline.len() - 1, index + 1].map(|index| outline[index % outline.len()]);
        let (into, out) = (corner - before, after - corner);
        let turn = [TAU, TAU / 2.0]
            .get(outline.len() - 1)
            .copied()
            .unwrap_or(into.perp(&out).atan2(into.dot(&out)));
        let steps = (turn / longest_turn - 1e-9).ceil().max(0.0);
        for step in 0..steps as usize {
            let angle = (-into.x).atan2(into.y) + turn * (step as f64 + 0.5) / steps;
            let (normal, half) = (Flat::new(angle.cos(), angle.sin()), turn / steps / 2.0);
            corners.push((
                corner + radius / half.cos() * normal,
                (normal, half.sin() + 0.05),
            ));
        }
    }
    corners
}

impl<'a> Search<'a> {
    fn new(space: &'a Space<'a>, ends: [Vector; 2], style: Style) -> Self {
        let node = |point| Node {
            point,
            grazing: ANY_DIRECTION,
            reached: None,
            blocker: None,
        };
        let mut search = Self {
            space,
            ends,
            style,
            is_known: vec![false; space.len()],
            margins: vec![None; if style.is_tight { space.len() } else { 0 }],
            nodes: ends.map(node).into(),
            reached: Vec::new(),
            queue: BinaryHeap::new(),
        };
        search.reach(START, 0.0, START);
        let mut found = Vec::new();
        for [end, other] in [ends, [ends[1], ends[0]]] {
            // An end that is close to something may see no corner.
            let roomy = (!space.is_free(end, space.margin))
                .then(|| space.nearest_free(end, end, |spot| space.is_free(spot, space.margin)))
                .flatten();
            let level = ((end.z - other.z).abs() > LEAST_MARGIN).then(|| end.xy().push(other.z));
            roomy
                .into_iter()
                .chain(level)
                .for_each(|point| search.add(point, ANY_DIRECTION, &mut found));
        }
        search.discover(found);
        search
    }

    fn margin(&mut self, index: usize) -> f64 {
        let (space, Some(known)) = (self.space, self.margins.get_mut(index)) else {
            return self.space.margin;
        };
        *known.get_or_insert_with(|| {
            let (obstacle, reach) = (space.get(index), space.margin / GAP_SHARE);
            let [bottom, top] = obstacle.heights;
            let gaps = polygon::edges(&obstacle.outline).flat_map(|edge| {
                let leg = edge.map(|corner| corner.push(0.0));
                space
                    .near(leg, reach + obstacle.radius)
                    .filter(|&other| other != index)
                    .map(move |other| {
                        let other = space.get(other);
                        let aside = polygon::edges(&other.outline)
                            .map(|theirs| polygon::gap(edge, theirs))
                            .fold(f64::INFINITY, f64::min);
                        (aside - obstacle.radius - other.radius)
                            .max(bottom - other.heights[1])
                            .max(other.heights[0] - top)
                    })
            });
            let gaps = gaps.chain([space.heights[1] - top, bottom - space.heights[0]]);
            gaps.map(|gap| GAP_SHARE * gap)
                .filter(|&margin| margin >= LEAST_MARGIN)
                .fold(space.margin, f64::min)
        })
    }

    fn blocker(&mut self, leg: [Vector; 2], suspect: Option<usize>) -> Option<usize> {
        let space = self.space;
        suspect
            .into_iter()
            .chain(space.near(leg, space.margin))
            .find(|&index| !clears(space.get(index), leg, self.margin(index)))
    }

    fn link(&mut self, from: usize, to: usize) {
        let (first, second) = (&self.nodes[from], &self.nodes[to]);
        let (Some((cost, _)), None) = (first.reached, second.reached) else {
            return;
        };
        let way = (second.point - first.point).xy();
        let grazes = |node: &Node| {
            node.grazing.0.dot(&way).powi(2) <= node.grazing.1.powi(2) * way.norm_squared()
        };
        if from == START || to == GOAL || (grazes(first) && grazes(second)) {
            // Two drones that meet head-on should both go right.
            let is_left = (self.ends[1] - self.ends[0])
                .xy()
                .perp(&(second.point - self.ends[0]).xy())
                > 0.0;
            let left = cost_of([second.point, self.ends[1]])
                + if is_left { self.space.margin } else { 0.0 };
            let estimate = cost + cost_of([first.point, second.point]) + GREED * left;
            self.queue
                .push(Reverse((estimate.to_bits(), from as u32, to as u32)));
        }
    }

    fn reach(&mut self, node: usize, cost: f64, before: usize) {
        self.nodes[node].reached = Some((cost, before));
        self.reached.push(node);
        (0..self.nodes.len()).for_each(|next| self.link(node, next));
    }

    /// Adds a node, or else notes in `found` what covers it.
    fn add(&mut self, point: Vector, grazing: (Flat, f64), found: &mut Vec<usize>) {
        let space = self.space;
        let covers = |index: &usize| {
            space.get(*index).clearance([point; 2], space.margin) < self.margin(*index)
        };
        match space.near([point; 2], space.margin).find(covers) {
            Some(cover) => found.push(cover),
            None => {
                self.nodes.push(Node {
                    point,
                    grazing,
                    reached: None,
                    blocker: None,
                });
                (0..self.reached.len())
                    .for_each(|place| self.link(self.reached[place], self.nodes.len() - 1));
            }
        }
    }

    /// The heights just over and just under an obstacle, if the search may use them.
    fn layers(&mut self, index: usize) -> Vec<f64> {
        let Some(ceiling) = self.style.ceiling else {
            return Vec::new();
        };
        let margin = self.margin(index);
        let [bottom, top] = self.space.get(index).heights;
        let fence = self.space.heights;
        let allowed = fence[0] + margin..=ceiling.min(fence[1] - margin);
        [top + 1.02 * margin, bottom - 1.02 * margin]
            .into_iter()
            .filter(|height| allowed.contains(height))
            .collect()
    }

    /// The layers of all that touches an outline. A way through a window, or a door with a low wall behind it, needs them at each corner.
    fn layers_beside(&mut self, outline: &[Flat]) -> Vec<f64> {
        let space = self.space;
        let edges = polygon::edges(outline).filter(|_| self.style.ceiling.is_some());
        let beside: Vec<usize> = edges
            .flat_map(|edge| space.near(edge.map(|corner| corner.push(0.0)), 2.0 * space.margin))
            .collect();
        let mut heights: Vec<f64> = beside
            .into_iter()
            .flat_map(|other| self.layers(other))
            .collect();
        heights.sort_by(f64::total_cmp);
        heights.dedup();
        heights
    }

    fn discover(&mut self, mut found: Vec<usize>) {
        let (space, [from, to]) = (self.space, self.ends);
        while let Some(index) = found.pop() {
            if std::mem::replace(&mut self.is_known[index], true) {
                continue;
            }
            let (obstacle, margin) = (space.get(index), self.margin(index));
            let corners = corners(
                obstacle,
                1.02 * margin,
                margin * if self.style.is_tight { 0.15 } else { 0.5 },
            );
            let outline: Vec<Flat> = corners.iter().map(|corner| corner.0).collect();
            let sills = self.layers_beside(&outline);
            for &(corner, grazing) in &corners {
                let [gone, left] = [from, to].map(|end| (corner - end.xy()).norm());
                self.add(
                    corner.push(from.z + (to.z - from.z) * gone / (gone + left)),
                    grazing,
                    &mut found,
                );
                for &height in &sills {
                    self.add(corner.push(height), ANY_DIRECTION, &mut found);
                }
            }
            for height in self.layers(index) {
                for [a, b] in
                    polygon::edges(&outline).filter(|[a, b]| (b - a).norm() > 4.0 * margin)
                {
                    let crossing =
                        (from.xy() - a).perp(&(to - from).xy()) / (b - a).perp(&(to - from).xy());
                    for share in [crossing, 0.25, 0.5, 0.75]
                        .into_iter()
                        .filter(|share| (0.0..1.0).contains(share))
                    {
                        self.add(a.lerp(&b, share).push(height), ANY_DIRECTION, &mut found);
                    }
                }
            }
        }
    }

    /// Looks at one leg. At the end it tells whether there is a way.
    fn step(&mut self) -> Option<bool> {
        let Some(Reverse((_, from, to))) = self.queue.pop() else {
            return Some(false);
        };
        let [from, to] = [from as usize, to as usize];
        let (Some((cost, _)), None) = (self.nodes[from].reached, self.nodes[to].reached) else {
            return None;
        };
        let leg = [self.nodes[from].point, self.nodes[to].point];
        self.nodes[to].blocker = self.blocker(leg, self.nodes[to].blocker);
        match self.nodes[to].blocker {
            Some(blocker) if self.is_known[blocker] => {}
            Some(blocker) => self.discover(vec![blocker]),
            None => self.reach(to, cost + cost_of(leg), from),
        }
        self.nodes[GOAL].reached.map(|_| true)
    }

    /// The way that it has found, without the corners that it does not need.
    fn way(&mut self) -> Vec<Vector> {
        let back = std::iter::successors(Some(GOAL), |&node| {
            self.nodes[node]
                .reached
                .filter(|_| node != START)
                .map(|(_, before)| before)
        });
        let mut left: Vec<Vector> = back.map(|node| self.nodes[node].point).collect();
        let mut way = Vec::from_iter(left.pop());
        while let Some(&last) = way.last().filter(|_| !left.is_empty()) {
            let farthest =
                (0..left.len() - 1).find(|&next| self.blocker([last, left[next]], None).is_none());
            left.truncate(farthest.map_or(left.len(), |next| next + 1));
            way.extend(left.pop());
        }
        way
    }
}

impl Space<'_> {
    /// `budget` counts legs.
    pub(super) fn search(
        &self,
        [from, to]: [Vector; 2],
        style: Style,
        budget: u32,
    ) -> Option<Vec<Vector>> {
        let (mut forth, mut back) = (Search::new(self, [from, to], style), None);
        for step in 1..=budget {
            match forth.step() {
                Some(is_found) => return is_found.then(|| forth.way()),
                // A place that is walled in shows that sooner from within.
                None if step > 200 && step % 3 == 0 => {
                    let back: &mut Search<'_> =
                        back.get_or_insert_with(|| Search::new(self, [to, from], style));
                    if let Some(is_found) = back.step() {
                        return is_found.then(|| back.way().into_iter().rev().collect());
                    }
                }
                None => {}
            }
        }
        None
    }

    /// The first style that finds a way, and that way. It climbs no higher than it must.
    fn best_way(&self, ends: [Vector; 2]) -> Option<(Style, Vec<Vector>)> {
        let has_an_end = |index: usize| {
            self.get(index)
                .heights
                .iter()
                .any(|height| (self.heights[0]..self.heights[1]).contains(height))
        };
        let ceilings = [None].into_iter().chain(
            (0..self.len())
                .any(has_an_end)
                .then_some(Some(self.heights[1])),
        );
        let styles =
            ceilings.flat_map(|ceiling| [false, true].map(|is_tight| Style { is_tight, ceiling }));
        let attempt = |style| Some((style, self.search(ends, style, THOROUGH)?));
        let lower = |(style, way): &(Style, Vec<Vector>)| {
            let ceiling = style
                .ceiling
                .and(Some(top_of(way) - 2.0 * self.margin))
                .filter(|&ceiling| ceiling > top_of(&ends))?;
            attempt(Style {
                ceiling: Some(ceiling),
                ..*style
            })
        };
        std::iter::successors(styles.filter_map(attempt).next(), lower)
            .take(MOST_LOWERINGS)
            .last()
    }

    /// The way between each pair of ends, if there is one.
    pub fn ways(&self, trips: impl Iterator<Item = [Vector; 2]>) -> Vec<Option<Vec<Vector>>> {
        // Searching in vain is what takes time. A drone that sees both ends of an earlier one's trip will fare the same.
        let mut hard: Vec<([Vector; 2], Option<Style>)> = Vec::new();
        let way = |ends: [Vector; 2]| {
            if self.clears(ends, self.margin) {
                return Some(ends.into());
            }
            let is_alike = |(theirs, _): &&([Vector; 2], _)| {
                (0..2).all(|end| {
                    (theirs[end].z - ends[end].z).abs() < self.margin
                        && self.clears([theirs[end], ends[end]], self.margin)
                })
            };
            if let Some(&(_, style)) = hard.iter().find(is_alike)
                && let Some(way) = self.search(ends, style?, THOROUGH)
            {
                return Some(way);
            }
            let (style, way) = self.best_way(ends).unzip();
            hard.extend((style != Some(Style::default())).then_some((ends, style)));
            way
        };
        trips.map(way).collect()
    }
}

pub(super) fn top_of(way: &[Vector]) -> f64 {
    way.iter()
        .map(|point| point.z)
        .fold(f64::NEG_INFINITY, f64::max)
}

pub(crate) fn length_of(way: &[Vector]) -> f64 {
    way.array_windows()
        .map(|[from, to]| (to - from).norm())
        .sum()
}

impl Style {
    /// The roomy one first.
    pub const LEVEL: [Self; 2] = [
        Self {
            is_tight: false,
            ceiling: None,
        },
        Self {
            is_tight: true,
            ceiling: None,
        },
    ];

    pub fn roomy(ceiling: Option<f64>) -> Self {
        Self {
            is_tight: false,
            ceiling,
        }
    }
}
