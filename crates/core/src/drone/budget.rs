//! Which changes a drone may make to its own cost, knowing no other drone's.
//!
//! The loop's stability depends on the curvature of the sum of all costs. The planner finds how much the loop can spare, and
//! deals it out: half to each drone for its own position, and half in equal parts for the positions of all.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::points::drone_shares;
use super::{End, Pull};
use crate::math::dense::SymmetricEigen;

/// The default lets a cost only get flatter.
#[derive(Debug, Clone, Copy, PartialEq, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CostBudget {
    /// The curvature that a drone may add on its own position, and on top of that on every drone's.
    pub own: f64,
    pub shared: f64,
    /// The weight that it may add on its setpoint, and whether it may also lower that.
    pub effort: f64,
    pub may_drop_effort: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum OverBudget {
    #[error(
        "the loop could turn unstable: beyond its planned cost, this drone may add a weight of {own:.3} on its own position and {shared:.3} on the others'; plan with a smaller `step_size` for more room"
    )]
    Stiffness { own: f64, shared: f64 },
    #[error(
        "the loop could turn unstable: this drone's effort weight must stay from {least:.3} to {most:.3}; plan with a smaller `step_size` for more room"
    )]
    Effort { least: f64, most: f64 },
}

impl CostBudget {
    /// Judges the pulls that drone `own` of `drones` has `wanted` against those that were `planned`. `carriers` gives a point's.
    pub fn admit(
        &self,
        [own, drones]: [usize; 2],
        planned: &[Pull],
        wanted: &[Pull],
        carriers: impl Fn(usize) -> Vec<usize>,
    ) -> Result<(), OverBudget> {
        let shares_of = |pull: &Pull| drone_shares(&pull.shares(drones), drones, &carriers);
        let mut involved: Vec<usize> = planned
            .iter()
            .chain(wanted)
            .flat_map(shares_of)
            .map(|(drone, _)| drone)
            .chain([own])
            .collect();
        involved.sort_unstable();
        involved.dedup();
        let place = |drone: usize| involved.partition_point(|&other| other < drone);
        for axis in 0..3 {
            let effort = |pulls: &[Pull]| {
                pulls
                    .iter()
                    .filter(|pull| pull.of == End::Setpoint)
                    .map(|pull| pull.weight[axis])
                    .sum::<f64>()
            };
            let least = if self.may_drop_effort {
                0.0
            } else {
                effort(planned)
            };
            let most = effort(planned) + self.effort;
            if !(least..=most).contains(&effort(wanted)) {
                return Err(OverBudget::Effort { least, most });
            }
            let mut spare = DMatrix::identity(involved.len(), involved.len()) * self.shared;
            spare[(place(own), place(own))] += self.own;
            for (sign, pull) in planned
                .iter()
                .map(|pull| (1.0, pull))
                .chain(wanted.iter().map(|pull| (-1.0, pull)))
            {
                let shares = shares_of(pull);
                for (&(a, of_a), &(b, of_b)) in shares
                    .iter()
                    .flat_map(|a| shares.iter().map(move |b| (a, b)))
                {
                    spare[(place(a), place(b))] += sign * pull.weight[axis] * of_a * of_b;
                }
            }
            if !SymmetricEigen::new(&spare)
                .values
                .iter()
                .all(|&value| value >= -1e-9)
            {
                return Err(OverBudget::Stiffness {
                    own: self.own + self.shared,
                    shared: self.shared,
                });
            }
        }
        Ok(())
    }
}
