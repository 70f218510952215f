//! What the user chooses about the optimisation: the method, by name, and the step size.

use serde::{Deserialize, Serialize};

use super::update::Update;

/// How the agents optimise.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// F-DGD as in the paper. It stops at a distance from the optimum that is proportional to the step size.
    Fdgd,
    /// A relaxed ADMM that reaches the constrained optimum, also when messages are lost.
    Exact,
    /// Gradient descent computed in pieces. Messages do not grow with the swarm.
    Local,
    /// One controller that knows every cost: the baseline. Simulator only.
    Centralized,
    /// Gradient tracking: exact on a perfect network, and wrong for good after one lost message. A baseline.
    Tracking,
    /// EXTRA: the same, with messages half as long. A baseline.
    Extra,
    /// F-DGD where it rests at the optimum or the step size is given, and otherwise `exact`.
    #[default]
    Auto,
}

/// The method that a problem runs.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(from = "Method")]
pub enum MethodChoice {
    Shipped(Method),
    /// It runs only in the simulator.
    Own(OwnMethod),
}

impl MethodChoice {
    pub fn shipped(self) -> Option<Method> {
        if let Self::Shipped(method) = self {
            Some(method)
        } else {
            None
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Shipped(method) => method.name(),
            Self::Own(own) => own.0.name(),
        }
    }
}

impl From<Method> for MethodChoice {
    fn from(method: Method) -> Self {
        Self::Shipped(method)
    }
}

impl std::fmt::Display for MethodChoice {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(self.name())
    }
}

/// An [`Update`] as a method.
#[derive(Clone, Copy)]
pub struct OwnMethod(pub &'static dyn Update);

impl PartialEq for OwnMethod {
    fn eq(&self, other: &Self) -> bool {
        self.0.name() == other.0.name()
    }
}

impl std::fmt::Debug for OwnMethod {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(self.0.name())
    }
}

impl Serialize for MethodChoice {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

impl Method {
    #[doc(hidden)]
    pub const ALL: [Self; 7] = [
        Self::Fdgd,
        Self::Exact,
        Self::Local,
        Self::Centralized,
        Self::Tracking,
        Self::Extra,
        Self::Auto,
    ];

    /// The method of the paper's experiment, and of drones.
    #[doc(hidden)]
    pub const ORIGINAL: Self = Self::Fdgd;

    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        match self {
            Self::Fdgd => "fdgd",
            Self::Exact => "exact",
            Self::Local => "local",
            Self::Centralized => "centralized",
            Self::Tracking => "tracking",
            Self::Extra => "extra",
            Self::Auto => "auto",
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
