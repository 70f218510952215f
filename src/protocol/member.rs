//! Builds the parts of the update from a view.

use super::AgentView;
use crate::method::{Exact, Fdgd, Formation, Limiter, Local, Objective, Rule, SafetyFilter};
use crate::model::{Blocks, Method};
use crate::{Error, Result};

impl AgentView {
    pub fn objective(&self) -> Objective {
        let neighbors = self
            .neighbors
            .iter()
            .map(|neighbor| neighbor.index)
            .collect();
        let formation = Formation {
            own: self.index,
            neighbors,
            in_pieces: self.method == Method::Local,
        };
        Objective::new(
            self.cost.clone(),
            formation,
            self.gain.clone(),
            &self.output_limits,
            self.limit_gain,
        )
    }

    pub fn limiter(&self, every: u32) -> Result<Limiter> {
        let safety = self.safety.map(|safety| {
            SafetyFilter::new(&safety, self.index, self.period, every)
                .ok_or_else(|| Error::input("safety: the vehicle's response overflows"))
        });
        Ok(Limiter {
            bounds: self.bounds.clone(),
            safety: safety.transpose()?,
        })
    }

    /// Where each block lies among the agent's variables.
    pub(super) fn layout(&self) -> Blocks {
        self.neighborhood().map_or_else(
            || self.blocks.clone(),
            |agents| Blocks::new(agents.map(|agent| self.blocks.of(agent).len())),
        )
    }

    pub(super) fn rule(&self, layout: &Blocks) -> Result<Box<dyn Rule>> {
        Ok(match self.method {
            Method::Fdgd => Box::new(Fdgd::new(
                self.neighbors.iter().map(|neighbor| neighbor.weight),
                layout.inputs(),
            )),
            Method::Exact => Box::new(Exact::new(self.neighbors.len(), layout.inputs())),
            Method::Local => Box::new(Local::new(layout.clone())),
            Method::Centralized => {
                return Err(Error::input(
                    "method `centralized` has no agents, and runs only in the simulator",
                ));
            }
        })
    }
}
