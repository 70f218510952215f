//! The values that `--ros-args` give to one node's parameters.

use r2r::ParameterValue;
use serde_json::Value;

use crate::launcher::ros_args::{self, Given, RosArgs};
use crate::{Error, Result};

pub(super) struct StartValues(Vec<Given>);

impl StartValues {
    /// For the node that goes by any of these full names.
    pub fn new(names: [&str; 2]) -> Result<Self> {
        let mut given = RosArgs::parse(&ros_args::own_words())?.parameters;
        given.retain(|given| names.iter().any(|name| given.is_for(name)));
        Ok(Self(given))
    }

    pub fn get(&self, name: &str) -> Option<ParameterValue> {
        let given = self.0.iter().rfind(|given| given.name == name)?;
        Some(match &given.value {
            Value::Bool(flag) => ParameterValue::Bool(*flag),
            Value::Number(number) => number.as_i64().map_or_else(
                || ParameterValue::Double(number.as_f64().unwrap_or(f64::NAN)),
                ParameterValue::Integer,
            ),
            Value::String(text) => ParameterValue::String(text.clone()),
            Value::Array(items) => {
                let items = items
                    .iter()
                    .map(|item| ros_args::text_of(item).unwrap_or_default());
                ParameterValue::String(format!("[{}]", items.collect::<Vec<_>>().join(", ")))
            }
            _ => ParameterValue::NotSet,
        })
    }

    /// A parent launch file gives its parameters to every node as `-p`, so one that is unlike any here is only a warning.
    /// A wildcard in a file is by custom for whichever nodes have the parameter.
    pub fn refuse_unused(&self, declared: &[&str]) -> Result<()> {
        for given in self
            .0
            .iter()
            .filter(|given| !declared.contains(&given.name.as_str()))
        {
            let complaint = format!(
                "there is no parameter `{}`; there are {}",
                given.name,
                declared.join(", ")
            );
            let is_rule = given.file.is_none();
            if given.is_addressed()
                || (is_rule && given.misspells(declared.iter().copied()).is_some())
            {
                return Err(Error::input(complaint));
            } else if is_rule {
                log::warn!("{complaint}");
            }
        }
        Ok(())
    }
}
