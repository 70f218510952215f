//! Parameters with a type, a description and a range.

use std::ops::RangeInclusive;

use r2r::ParameterValue;
use r2r::rcl_interfaces::msg::{FloatingPointRange, ParameterDescriptor};

/// Anything that a parameter can hold.
pub struct AnyValue(pub(super) ParameterValue);

macro_rules! value_from {
    ($($from:ty => $variant:ident),*) => {$(
        impl From<$from> for AnyValue {
            fn from(value: $from) -> Self {
                Self(ParameterValue::$variant(value.into()))
            }
        }
    )*};
}
value_from!(bool => Bool, i64 => Integer, f64 => Double, &str => String, String => String, &[f64] => DoubleArray, [f64; 3] => DoubleArray);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    /// It shows what the node's file says.
    Fixed,
    AtStart,
    Writable,
}

#[derive(Debug, Clone)]
pub struct Parameter {
    name: &'static str,
    description: String,
    range: Option<RangeInclusive<f64>>,
    enforces_range: bool,
    pub(super) value: ParameterValue,
    pub(super) access: Access,
    pub(super) is_private: bool,
}

impl Parameter {
    /// A parameter that only shows a value. A list keeps its length.
    pub fn new(
        name: &'static str,
        value: impl Into<AnyValue>,
        description: impl Into<String>,
    ) -> Self {
        Self {
            name,
            value: value.into().0,
            description: description.into(),
            range: None,
            enforces_range: false,
            access: Access::Fixed,
            is_private: false,
        }
    }

    pub(super) fn set_at_start(self) -> Self {
        Self {
            access: Access::AtStart,
            ..self
        }
    }

    pub fn writable(self) -> Self {
        Self {
            access: Access::Writable,
            ..self
        }
    }

    /// It can be set and not read: it keeps no value, and stays off `/parameter_events`.
    pub fn private(self) -> Self {
        Self {
            is_private: true,
            ..self.writable()
        }
    }

    pub fn within(self, range: RangeInclusive<f64>) -> Self {
        Self {
            enforces_range: true,
            ..self.shown_within(range)
        }
    }

    /// For a node that checks the value itself, because it can give a better reason.
    pub fn shown_within(self, range: RangeInclusive<f64>) -> Self {
        Self {
            range: Some(range),
            ..self
        }
    }

    pub(super) fn name(&self) -> &'static str {
        self.name
    }

    /// `given` in this parameter's type, or why it does not fit.
    pub(super) fn admit(&self, given: &ParameterValue) -> Result<ParameterValue, ParameterError> {
        let wrong = |wanted: &str| ParameterError::WrongValue {
            name: self.name,
            wanted: wanted.into(),
            given: shown(given),
        };
        match (&self.value, given) {
            (ParameterValue::Double(_), _) => {
                let number = number_of(given).ok_or_else(|| wrong("a finite number"))?;
                match &self.range {
                    Some(range) if self.enforces_range && !range.contains(&number) => Err(wrong(
                        &format!("a number from {} to {}", range.start(), range.end()),
                    )),
                    _ => Ok(ParameterValue::Double(number)),
                }
            }
            (ParameterValue::DoubleArray(current), _) => numbers_of(given)
                .filter(|numbers| numbers.len() == current.len())
                .map(ParameterValue::DoubleArray)
                .ok_or_else(|| wrong(&format!("a list of {} finite numbers", current.len()))),
            // rcl reads these words as booleans.
            (ParameterValue::Bool(_), ParameterValue::String(word)) => {
                match word.to_lowercase().as_str() {
                    "y" | "yes" | "on" => Ok(ParameterValue::Bool(true)),
                    "n" | "no" | "off" => Ok(ParameterValue::Bool(false)),
                    _ => Err(wrong("a bool")),
                }
            }
            (current, _) if current.type_name() == given.type_name() => Ok(given.clone()),
            (current, _) => Err(wrong(&format!("a {}", current.type_name()))),
        }
    }

    pub(super) fn descriptor(&self) -> ParameterDescriptor {
        let range = |range: &RangeInclusive<f64>| FloatingPointRange {
            from_value: *range.start(),
            to_value: *range.end(),
            step: 0.0,
        };
        ParameterDescriptor {
            type_: super::parameter_services::message_of(&self.value).type_,
            description: self.description.clone(),
            read_only: self.access != Access::Writable,
            floating_point_range: self.range.iter().map(range).collect(),
            ..ParameterDescriptor::default()
        }
    }
}

/// The Python tools read `1e-6` as a string, and `3` as an integer.
fn number_of(value: &ParameterValue) -> Option<f64> {
    match value {
        ParameterValue::Double(number) => Some(*number),
        ParameterValue::Integer(number) => Some(*number as f64),
        ParameterValue::String(text) => text.trim().parse().ok(),
        _ => None,
    }
    .filter(|number| number.is_finite())
}

/// They also send a list that mixes integers and floats as one string.
fn numbers_of(value: &ParameterValue) -> Option<Vec<f64>> {
    let parse = |text: &str| text.trim().parse::<f64>().ok();
    match value {
        ParameterValue::DoubleArray(numbers) => Some(numbers.clone()),
        ParameterValue::IntegerArray(numbers) => {
            Some(numbers.iter().map(|&number| number as f64).collect())
        }
        ParameterValue::StringArray(texts) => texts.iter().map(|text| parse(text)).collect(),
        ParameterValue::String(text) => text
            .trim()
            .strip_prefix('[')?
            .strip_suffix(']')?
            .split(',')
            .map(parse)
            .collect(),
        _ => None,
    }
    .filter(|numbers| numbers.iter().all(|number| number.is_finite()))
}

fn shown(value: &ParameterValue) -> String {
    match value {
        ParameterValue::Bool(flag) => flag.to_string(),
        ParameterValue::Integer(number) => number.to_string(),
        ParameterValue::Double(number) => number.to_string(),
        ParameterValue::String(text) => format!("`{}`", text.escape_debug()),
        ParameterValue::IntegerArray(numbers) => format!("{numbers:?}"),
        ParameterValue::DoubleArray(numbers) => format!("{numbers:?}"),
        ParameterValue::NotSet => "nothing".into(),
        other => format!("a {}", other.type_name()),
    }
}

/// New values that are to be applied together.
#[derive(Debug, Default)]
pub struct Changes(pub(super) Vec<(&'static str, ParameterValue)>);

impl Changes {
    fn get<T>(&self, name: &str) -> Option<T>
    where
        ParameterValue: TryInto<T>,
    {
        self.0
            .iter()
            .rfind(|(changed, _)| *changed == name)
            .and_then(|(_, value)| value.clone().try_into().ok())
    }

    pub fn flag(&self, name: &str) -> Option<bool> {
        self.get(name)
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.get(name)
    }

    pub fn numbers(&self, name: &str) -> Option<Vec<f64>> {
        self.get(name)
    }

    pub fn text(&self, name: &str) -> Option<String> {
        self.get(name)
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum ParameterError {
    #[error("there is no parameter `{name}`; there are {}", .known.join(", "))]
    Unknown {
        name: String,
        known: Vec<&'static str>,
    },
    #[error("`{name}` takes {wanted}, not {given}")]
    WrongValue {
        name: &'static str,
        wanted: String,
        given: String,
    },
    #[error("`{0}` cannot change while the node runs")]
    ReadOnly(String),
    #[error("`{0}` is fixed when the swarm is planned: give it to the launcher or to `fdgd split`")]
    Planned(&'static str),
    /// The node's own reason.
    #[error("{0}")]
    Refused(String),
}

#[derive(Default)]
pub(super) struct ParameterTable(pub Vec<Parameter>);

impl ParameterTable {
    pub fn find(&self, name: &str) -> Option<&Parameter> {
        self.0.iter().find(|parameter| parameter.name == name)
    }

    pub fn value(&self, name: &str) -> Option<&ParameterValue> {
        self.find(name).map(|parameter| &parameter.value)
    }

    pub fn has_private(&self) -> bool {
        self.0.iter().any(|parameter| parameter.is_private)
    }

    pub fn has_writable(&self) -> bool {
        self.0
            .iter()
            .any(|parameter| parameter.access == Access::Writable)
    }

    /// Checks a change in flight.
    pub fn admit(
        &self,
        name: &str,
        given: &ParameterValue,
    ) -> Result<(&'static str, ParameterValue), ParameterError> {
        match self.find(name) {
            Some(parameter) if parameter.access == Access::Writable => {
                Ok((parameter.name, parameter.admit(given)?))
            }
            Some(_) => Err(ParameterError::ReadOnly(name.into())),
            None => Err(ParameterError::Unknown {
                name: name.into(),
                known: self.0.iter().map(Parameter::name).collect(),
            }),
        }
    }
}
