//! F-DGD (Mehrnoosh and Bianchin): `vᵢ ← Σⱼ wᵢⱼ vⱼ − η gᵢ`.

use super::{Algorithm, Controller, Holding, Layout, Mode, Rest, Rule, Subproblem, diffusion};
use crate::math::vector::{add_scaled, assign, write_sum};
use crate::method::short_cut;
use crate::method::short_cut::ShortCut;
use crate::model::graph::Graph;
use crate::problem::{Draft, LikeAgents};

/// The whole loop of this many like agents takes about a second.
const MOST_ANALYSED_IN_FULL: usize = 100;

pub struct Fdgd;

impl Algorithm for Fdgd {
    fn holding(&self) -> Holding {
        Holding::Everything
    }

    fn rule(&self, layout: &Layout, links: &[(usize, f64)]) -> Option<Box<dyn Rule>> {
        Some(Box::new(Mixer::new(layout.variables(), links)))
    }

    fn controller(
        &self,
        problem: &Draft,
        members: &dyn Fn() -> Vec<Subproblem>,
        initial_input: &[f64],
    ) -> Option<Box<dyn Controller>> {
        short_cut::serves(problem).then(|| Box::new(ShortCut::new(members(), initial_input)) as _)
    }

    fn modes(&self, like: &LikeAgents, graph: &Graph) -> Option<(Vec<Mode>, bool)> {
        (graph.agents() > MOST_ANALYSED_IN_FULL).then(|| (diffusion::modes(like, graph), false))
    }

    fn rest(&self, problem: &Draft) -> Rest {
        if problem.graph.schedule().is_some() {
            Rest::Unknown
        } else {
            Rest::Apart
        }
    }
}

/// The update itself. `own` and each of `neighbors` are a weight and a copy.
#[inline(always)]
pub fn update<'a>(
    next: &mut [f64],
    own: (f64, &[f64]),
    mut neighbors: impl Iterator<Item = (f64, &'a [f64])>,
    gradient: &[f64],
    step_size: f64,
) {
    // On a ring, the whole update is one pass over the memory.
    let descent = (-step_size, gradient);
    match (neighbors.next(), neighbors.next()) {
        (Some(first), Some(second)) => write_sum(next, [own, descent, first, second]),
        (Some(only), None) => write_sum(next, [own, descent, only]),
        _ => write_sum(next, [own, descent]),
    }
    for (weight, copy) in neighbors {
        add_scaled(next, weight, copy);
    }
}

struct HeldCopy {
    weight: f64,
    /// The neighbor's last copy, held until a newer one comes. Empty while the link is down.
    copy: Vec<f64>,
}

struct Mixer {
    links: Vec<HeldCopy>,
    next: Vec<f64>,
}

impl Mixer {
    fn new(variables: usize, links: &[(usize, f64)]) -> Self {
        let hold = |&(_, weight): &(usize, f64)| HeldCopy {
            weight,
            copy: Vec::new(),
        };
        Self {
            links: links.iter().map(hold).collect(),
            next: vec![0.0; variables],
        }
    }
}

fn copies(links: &[HeldCopy]) -> impl Iterator<Item = (f64, &[f64])> {
    links
        .iter()
        .filter(|link| !link.copy.is_empty())
        .map(|link| (link.weight, link.copy.as_slice()))
}

impl Rule for Mixer {
    fn expected_lengths(&self, _link: usize) -> (usize, usize) {
        (self.next.len(), 0)
    }

    #[inline(always)]
    fn receive(
        &mut self,
        link: usize,
        estimate: &[f64],
        _payload: Option<&[f64]>,
        _variables: &mut [f64],
    ) {
        assign(&mut self.links[link].copy, estimate);
    }

    fn drop_link(&mut self, link: usize) {
        self.links[link].copy.clear();
    }

    fn join(&mut self, variables: &mut [f64]) {
        let total: f64 = copies(&self.links).map(|(weight, _)| weight).sum();
        if total > 0.0 {
            variables.fill(0.0);
            copies(&self.links)
                .for_each(|(weight, copy)| add_scaled(variables, weight / total, copy));
        }
    }

    #[inline(always)]
    fn step(&mut self, variables: &mut Vec<f64>, gradient: &[f64], step_size: f64) {
        let own_weight = 1.0 - copies(&self.links).map(|(weight, _)| weight).sum::<f64>();
        update(
            &mut self.next,
            (own_weight, variables),
            copies(&self.links),
            gradient,
            step_size,
        );
        std::mem::swap(variables, &mut self.next);
    }

    fn visit_memory(&mut self, with_messages: bool, visit: &mut dyn FnMut(&mut [f64])) {
        let links = self.links.iter_mut().filter(|_| with_messages);
        links.for_each(|link| visit(&mut link.copy));
    }

    fn translate(&mut self, shift: &[f64]) {
        (0..self.links.len()).for_each(|link| self.translate_message(link, shift));
    }

    fn translate_message(&mut self, link: usize, shift: &[f64]) {
        add_scaled(&mut self.links[link].copy, 1.0, shift);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::vector::distance;
    use crate::method::testing::{self, OPTIMUM, ROUNDS, STEP_SIZE};

    #[test]
    fn rests_about_a_step_size_from_the_optimum_whatever_is_lost() {
        let rest = testing::inputs_after(&Fdgd, ROUNDS, || true);
        assert!(
            (0.1..2.0).contains(&(distance(&rest, &OPTIMUM) / STEP_SIZE)),
            "{rest:?}"
        );
        assert!(
            distance(
                &testing::inputs_after(&Fdgd, ROUNDS, testing::lossy()),
                &rest
            ) < 1e-9
        );
    }
}
