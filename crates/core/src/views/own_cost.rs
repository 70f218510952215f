//! A drone's changes to its own cost in flight. They are judged and kept on its own node, and told to nobody.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{AgentView, CostView};
use crate::drone::{CostBudget, End, FormationCost, OverBudget, Point, Pull, Vector};
use crate::method::{Holding, PrivateCost};

/// What a drone may add to its cost, and the names that its terms can use.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CostAllowance {
    /// Of all drones, and then of all points.
    pub names: Arc<[String]>,
    pub budget: CostBudget,
    /// Step sizes above the planned one, ascending, each with the smaller budget that it leaves.
    #[serde(default)]
    pub larger_steps: Vec<(f64, CostBudget)>,
}

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum BadCost {
    #[error(transparent)]
    OverBudget(#[from] OverBudget),
    #[error(
        "the loop could turn unstable: the step size is above the planned one, which leaves too little room for this change"
    )]
    StepRaised,
    #[error("with this method, a term can pull only on the drone and its neighbors")]
    BeyondNeighbors,
    #[error("the goal must be finite, and inside the fence")]
    Goal,
    #[error("a weight is negative or not finite, or a term names nothing")]
    Malformed,
    #[error("this agent's cost cannot change")]
    Fixed,
}

/// A drone's cost as its operator has changed it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct OwnCost {
    /// Without the goal.
    pub cost: FormationCost,
    pub goal: Option<Point>,
    pub goal_weight: f64,
}

impl OwnCost {
    /// `None` unless the agent is a drone that may change its cost.
    pub fn of(view: &AgentView) -> Option<Self> {
        match (&view.cost, &view.allowance) {
            (CostView::Formation(cost), Some(_)) => Some(Self {
                cost: cost.clone(),
                goal: None,
                goal_weight: 1.0,
            }),
            _ => None,
        }
    }

    /// Replaces the terms that count at `time`, until the scenario next replaces them.
    pub fn set_terms(&mut self, time: f64, terms: Vec<Pull>) {
        let stages = &mut self.cost.terms;
        match stages.iter_mut().rfind(|(from, _)| *from <= time) {
            Some((_, present)) => *present = terms,
            None => stages.insert(0, (0.0, terms)),
        }
    }

    /// The cost for the agent of `view`, and the largest step size that it bears if it is stiffer than planned.
    pub(super) fn admit(
        &self,
        view: &AgentView,
        time: f64,
    ) -> Result<(PrivateCost, Option<f64>), BadCost> {
        let (CostView::Formation(planned), Some(allowance)) = (&view.cost, &view.allowance) else {
            return Err(BadCost::Fixed);
        };
        let mut cost = self.cost.clone();
        if !cost.is_sound(allowance.names.len()) {
            return Err(BadCost::Malformed);
        }
        if let Some(goal) = self.goal {
            let is_inside = view
                .fleet
                .iter()
                .flat_map(|fleet| &fleet.safety)
                .all(|safety| safety.fence.contains(goal));
            if !is_inside || !crate::math::vector::all_within(&goal, 1e8) {
                return Err(BadCost::Goal);
            }
            cost.add_to_all_terms(Pull::plain(
                End::Body(view.index),
                None,
                Vector::from(goal),
                self.goal_weight,
            ));
        }
        let (drones, carriers) = (view.blocks.agents(), view.carriers());
        if view.method.algorithm().holding() == Holding::Neighborhood {
            let is_near = |drone: &usize| {
                *drone == view.index
                    || view
                        .neighbors
                        .iter()
                        .any(|neighbor| neighbor.index == *drone)
            };
            let reaches = |body: usize| {
                body.checked_sub(drones)
                    .map_or(is_near(&body), |point| carriers[point].iter().all(is_near))
            };
            if !cost.all_terms().flat_map(Pull::bodies).all(reaches) {
                return Err(BadCost::BeyondNeighbors);
            }
        }
        let later = planned
            .terms
            .iter()
            .map(|(from, _)| *from)
            .filter(|&from| from > time);
        let times: Vec<f64> = later.chain([time]).collect();
        let fits = |budget: &CostBudget| {
            times.iter().try_for_each(|&time| {
                let [planned, wanted] = [planned, &cost]
                    .map(|cost| [cost.terms_at(time), &[cost.effort_pull()]].concat());
                budget.admit([view.index, drones], &planned, &wanted, |point| {
                    carriers[point].clone()
                })
            })
        };
        fits(&allowance.budget)?;
        let largest_step = fits(&CostBudget::default()).is_err().then(|| {
            let borne = allowance
                .larger_steps
                .iter()
                .take_while(|(_, budget)| fits(budget).is_ok());
            borne
                .last()
                .map_or(view.mission.step_size, |(step, _)| *step)
        });
        Ok((view.drone_cost(cost), largest_step))
    }
}
