//! What the subcommands share: the scenario's arguments, and how to talk to the user.

use std::io::Write;
use std::path::PathBuf;

use fdgd_core::model::{Method, StepSize};
use fdgd_core::problem::Problem;
use fdgd_planning::scenario::{self, Overrides};
pub use fdgd_planning::study::{number, positive};

use crate::{Error, Result};

#[derive(Debug, Clone, clap::Args)]
pub struct ScenarioArgs {
    /// A scenario file, or the name of a shipped one such as `drones`
    pub scenario: PathBuf,
    /// auto, fdgd, exact, local, centralized, tracking or extra, in place of the scenario's
    #[arg(long, value_name = "KIND")]
    pub method: Option<Method>,
    /// A positive number or `auto`, in place of the scenario's
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    pub step_size: Option<StepSize>,
    /// The number of agents, for the drone and paper short forms
    #[arg(long, value_name = "N")]
    pub agents: Option<usize>,
    /// The seed of every random draw: the network's, and that of the paper's experiment
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

impl ScenarioArgs {
    pub fn load(&self) -> Result<Problem> {
        scenario::load(
            &self.scenario,
            &Overrides {
                agents: self.agents,
                method: self.method,
                step_size: self.step_size,
                seed: self.seed,
                ..Overrides::default()
            },
        )
    }
}

/// Writes a line to standard output. A reader that has left, as `head` does, is no error.
pub fn print(text: impl std::fmt::Display) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(Error::run(format!(
            "cannot write to standard output: {error}"
        ))),
        _ => Ok(()),
    }
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(serde_json::to_string(value).map_err(|error| Error::run(error.to_string()))?)
}

pub fn warn(warnings: impl IntoIterator<Item = impl std::fmt::Display>) {
    for warning in warnings {
        log::warn!("{warning}");
    }
}

/// The first few of `values`; `--json` has them all.
pub fn numbers(values: &[f64]) -> String {
    const SHOWN: usize = 9;
    // What is left of a zero after a linear solve.
    let noise = 1e-15 * fdgd_core::math::vector::largest_magnitude(values);
    let shown: Vec<_> = values
        .iter()
        .take(SHOWN)
        .map(|&value| number(if value.abs() < noise { 0.0 } else { value }))
        .collect();
    let rest = if values.len() > SHOWN {
        format!(", … {} more", values.len() - SHOWN)
    } else {
        String::new()
    };
    format!("[{}{rest}]", shown.join(", "))
}

/// Lines of a label and a value, with the values in one column.
#[derive(Default)]
pub struct Listing(Vec<String>);

impl Listing {
    pub fn heading(&mut self, text: impl std::fmt::Display) {
        self.0.push(format!(
            "{}{text}",
            if self.0.is_empty() { "" } else { "\n" }
        ));
    }

    pub fn row(&mut self, label: &str, value: impl std::fmt::Display) {
        self.0.push(format!("  {label:<22} {value}"));
    }

    /// No row where there is no value.
    pub fn quantity(&mut self, label: &str, value: Option<f64>, unit: &str) {
        if let Some(value) = value {
            self.row(label, format!("{} {unit}", number(value)).trim_end());
        }
    }

    pub fn formation_error(&mut self, metres: Option<f64>) {
        self.quantity(
            "formation error",
            metres,
            "m, for the live drone farthest from its place",
        );
    }

    /// The first few of `rows`, under one label; `--json` has them all.
    pub fn list(&mut self, label: &str, rows: impl ExactSizeIterator<Item = String>) {
        const SHOWN: usize = 8;
        let more = rows.len().saturating_sub(SHOWN);
        let rest = (more > 0).then(|| format!("… and {more} more"));
        for (index, row) in rows.take(SHOWN).chain(rest).enumerate() {
            self.row(if index == 0 { label } else { "" }, row);
        }
    }

    pub fn print(&self) -> Result<()> {
        print(self.0.join("\n"))
    }
}
