//! What the user chooses about the optimisation: the method, by name, and the step size.

use serde::{Deserialize, Serialize};

/// How the agents optimise.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// F-DGD as in the paper. It stops at a distance from the optimum that is proportional to the step size.
    #[default]
    Fdgd,
    /// A relaxed ADMM that reaches the constrained optimum, also when messages are lost.
    Exact,
    /// Gradient descent computed in pieces. Messages do not grow with the swarm.
    Local,
    /// One controller that knows every cost: the baseline. Simulator only.
    Centralized,
}

impl Method {
    pub(crate) const ALL: [Self; 4] = [Self::Fdgd, Self::Exact, Self::Local, Self::Centralized];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Fdgd => "fdgd",
            Self::Exact => "exact",
            Self::Local => "local",
            Self::Centralized => "centralized",
        }
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(self.name())
    }
}

impl std::str::FromStr for Method {
    type Err = crate::Error;

    fn from_str(text: &str) -> crate::Result<Self> {
        Self::ALL
            .into_iter()
            .find(|method| method.name().eq_ignore_ascii_case(text.trim()))
            .ok_or_else(|| {
                crate::Error::input(format!(
                    "`{text}` is not a method; choose {}",
                    Self::ALL.map(Self::name).join(", ")
                ))
            })
    }
}

/// The step size η.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum StepSize {
    /// Chosen from the loop's stability limit, and confirmed by a run.
    #[default]
    Auto,
    /// A positive, finite number.
    Fixed(f64),
}

impl std::str::FromStr for StepSize {
    type Err = crate::Error;

    fn from_str(text: &str) -> crate::Result<Self> {
        match text.trim().parse::<f64>() {
            Ok(size) if size > 0.0 && size.is_finite() => Ok(Self::Fixed(size)),
            _ if text.trim().eq_ignore_ascii_case("auto") => Ok(Self::Auto),
            _ => Err(crate::Error::input(format!(
                "`{text}` is not a step size; give a positive number or `auto`"
            ))),
        }
    }
}
