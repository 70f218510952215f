//! What `fdgd report` prints.

use std::fmt;

use serde::Serialize;

/// The fields of `--json`. Values are the last in the bag; `null` means that the bag does not tell.
#[derive(Debug, Default, Serialize)]
pub struct Summary {
    pub namespace: String,
    pub agents: Vec<String>,
    /// False for a bag that was cut short.
    pub complete: bool,
    /// The round of the last output.
    pub steps: u64,
    /// Seconds from the first output to the last.
    pub duration: f64,
    pub recorded_rounds: u64,
    /// Unreadable, of another swarm, of the wrong size, or not finite.
    pub skipped_messages: u64,
    pub step_size: Option<f64>,
    pub input: Vec<f64>,
    pub output: Vec<f64>,
    pub estimates: Option<Vec<Vec<f64>>>,
    pub input_error: Option<f64>,
    pub disagreement: Option<f64>,
    pub cost: Option<f64>,
    pub formation_error: Option<f64>,
    /// The least over the whole bag.
    pub least_separation: Option<f64>,
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (agents, inputs, outputs) = (self.agents.len(), self.input.len(), self.output.len());
        writeln!(f, "{}: {agents} agents, {inputs} inputs, {outputs} outputs", self.namespace)?;
        writeln!(f, "  {:<20}{} in {:.2} s, up to round {}", "rounds recorded", self.recorded_rounds, self.duration, self.steps)?;
        let figures = [
            ("step size", self.step_size, ""),
            ("input error", self.input_error, ""),
            ("disagreement", self.disagreement, ""),
            ("cost", self.cost, ""),
            ("formation error", self.formation_error, " m"),
            ("least separation", self.least_separation, " m"),
        ];
        for (name, value, unit) in figures {
            match value {
                Some(value) if (1e-2..1e5).contains(&value) => writeln!(f, "  {name:<20}{value:.4}{unit}")?,
                Some(value) => writeln!(f, "  {name:<20}{value:.2e}{unit}")?,
                None => {}
            }
        }
        if self.skipped_messages > 0 {
            writeln!(f, "  {:<20}{} (unreadable, malformed or of another swarm)", "messages skipped", self.skipped_messages)?;
        }
        Ok(())
    }
}
