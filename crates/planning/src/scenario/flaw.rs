//! What is wrong with a scenario, and at which key.

use std::fmt::{self, Display};

/// One step from a YAML node to a child.
#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Key(String),
    Index(usize),
}

impl From<&str> for Step {
    fn from(key: &str) -> Self {
        Self::Key(key.to_owned())
    }
}

impl From<usize> for Step {
    fn from(index: usize) -> Self {
        Self::Index(index)
    }
}

/// A mistake in a scenario. It collects its key path on the way up to the loader.
#[derive(Debug)]
pub struct Flaw {
    pub path: Vec<Step>,
    pub message: String,
}

pub type Checked<T> = Result<T, Flaw>;

impl Flaw {
    pub fn new(message: impl Display) -> Self {
        Self {
            path: Vec::new(),
            message: message.to_string(),
        }
    }
}

impl Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (depth, step) in self.path.iter().enumerate() {
            match step {
                Step::Key(key) if depth == 0 => write!(f, "{}", excerpt(key))?,
                Step::Key(key) => write!(f, ".{}", excerpt(key))?,
                Step::Index(index) => write!(f, "[{index}]")?,
            }
        }
        let separator = if self.path.is_empty() { "" } else { ": " };
        write!(f, "{separator}{}", self.message)
    }
}

impl std::error::Error for Flaw {}

macro_rules! flaw_from {
    ($($cause:ty),*) => {$(
        impl From<$cause> for Flaw {
            fn from(cause: $cause) -> Self {
                Self::new(cause)
            }
        }
    )*};
}
flaw_from!(
    fdgd_core::problem::FleetError,
    fdgd_core::problem::Inconsistent,
    fdgd_core::model::graph::GraphError,
    fdgd_core::model::plant::PlantError
);

impl From<String> for Flaw {
    fn from(message: String) -> Self {
        Self::new(message)
    }
}

pub trait At<T> {
    /// Places a flaw under the key or index `step`.
    fn at(self, step: impl Into<Step>) -> Checked<T>;
}

impl<T, E: Into<Flaw>> At<T> for Result<T, E> {
    fn at(self, step: impl Into<Step>) -> Checked<T> {
        self.map_err(|cause| {
            let mut flaw = cause.into();
            flaw.path.insert(0, step.into());
            flaw
        })
    }
}

/// An `Err` with a formatted [`Flaw`].
macro_rules! refuse {
    ($($message:tt)+) => { Err::<_, $crate::scenario::flaw::Flaw>($crate::scenario::flaw::Flaw::new(format_args!($($message)+))) };
}
pub(crate) use refuse;

/// Converts each item of a list, placing a flaw under the item's index.
pub fn each<'a, T, U>(
    items: &'a [T],
    mut convert: impl FnMut(&'a T) -> Checked<U>,
) -> Checked<Vec<U>> {
    items
        .iter()
        .enumerate()
        .map(|(index, item)| convert(item).at(index))
        .collect()
}

/// A user's text, made short and printable enough to quote in a message.
pub fn excerpt(text: &str) -> String {
    const LONGEST: usize = 70;
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let mut short: String = text.chars().take(LONGEST).map(printable).collect();
    if text.chars().nth(LONGEST).is_some() {
        short.push('…');
    }
    short
}

/// "unknown key `x`", followed by the nearest known word or else by the choice.
pub fn unknown(what: &str, word: &str, known: &[&str]) -> Flaw {
    const LISTED: usize = 24;
    let word = excerpt(word);
    let likeness = |other: &str| {
        let (a, b) = (word.to_lowercase(), other.to_lowercase());
        let contained = a.len().min(b.len()) > 2 && (a.contains(&b) || b.contains(&a));
        strsim::normalized_damerau_levenshtein(&a, &b).max(if contained { 0.6 } else { 0.0 })
    };
    let nearest = known
        .iter()
        .rev()
        .map(|k| (likeness(k), k))
        .max_by(|a, b| a.0.total_cmp(&b.0));
    let advice = match nearest {
        Some((likeness, nearest)) if likeness >= 0.6 => format!("did you mean `{nearest}`?"),
        None => "nothing belongs here".to_owned(),
        _ => {
            let more = if known.len() > LISTED { ", …" } else { "" };
            format!(
                "use one of: {}{more}",
                known[..known.len().min(LISTED)].join(", ")
            )
        }
    };
    Flaw::new(format!("unknown {what} `{word}`; {advice}"))
}
