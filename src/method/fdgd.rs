//! F-DGD (Mehrnoosh and Bianchin): `vᵢ ← Σⱼ wᵢⱼ vⱼ − η gᵢ`.

use super::Rule;
use crate::math::vector::{add_scaled, assign, write_sum};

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

struct Link {
    weight: f64,
    /// The neighbor's last copy, held until a newer one comes. Empty while the link is down.
    copy: Vec<f64>,
}

pub struct Fdgd {
    links: Vec<Link>,
    next: Vec<f64>,
}

impl Fdgd {
    pub fn new(weights: impl Iterator<Item = f64>, inputs: usize) -> Self {
        Self {
            links: weights
                .map(|weight| Link {
                    weight,
                    copy: Vec::new(),
                })
                .collect(),
            next: vec![0.0; inputs],
        }
    }
}

fn copies(links: &[Link]) -> impl Iterator<Item = (f64, &[f64])> {
    links
        .iter()
        .filter(|link| !link.copy.is_empty())
        .map(|link| (link.weight, link.copy.as_slice()))
}

impl Rule for Fdgd {
    fn expected_lengths(&self, _link: usize) -> (usize, usize) {
        (self.next.len(), 0)
    }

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
}
