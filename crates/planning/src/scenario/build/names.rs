//! Agents' names: valid for ROS, unique, and looked up by other keys.

use std::collections::HashMap;

use crate::scenario::flaw::{Checked, excerpt, refuse, unknown};
use crate::scenario::limits::NAME_CHARACTERS;

/// The other nodes of a swarm, which share the agents' namespace.
const RESERVED_NAMES: [&str; 4] = ["plant", "mission", "monitor", "bridge"];

#[derive(Default)]
pub struct Roster<'a>(HashMap<&'a str, usize>);

impl<'a> Roster<'a> {
    /// For names that have been through [`Self::admit`].
    pub fn of(names: &'a [String]) -> Self {
        Self(names.iter().map(String::as_str).zip(0..).collect())
    }

    pub fn admit(&mut self, name: &'a str) -> Checked<String> {
        let valid = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if !valid || name.len() > NAME_CHARACTERS {
            return refuse!(
                "ROS cannot take the name `{}`; start with a letter, and use at most {NAME_CHARACTERS} of a-z, A-Z, 0-9 and _",
                excerpt(name)
            );
        }
        if RESERVED_NAMES.contains(&name) {
            return refuse!("`{name}` is the name of one of the swarm's own nodes; choose another");
        }
        if self.0.insert(name, self.0.len()).is_some() {
            return refuse!("two agents have the name `{name}`; rename one");
        }
        Ok(name.to_owned())
    }

    pub fn find(&self, name: &str) -> Checked<usize> {
        self.find_as("agent", name)
    }

    /// `what` says what the names are.
    pub fn find_as(&self, what: &str, name: &str) -> Checked<usize> {
        self.0.get(name).copied().ok_or_else(|| {
            let mut known: Vec<_> = self.0.keys().copied().collect();
            known.sort_by_key(|name| self.0[name]);
            unknown(what, name, &known)
        })
    }

    pub fn pair(&self, [a, b]: &[String; 2]) -> Checked<(usize, usize)> {
        if a == b {
            return refuse!(
                "links `{}` to itself; name two different agents",
                excerpt(a)
            );
        }
        Ok((self.find(a)?, self.find(b)?))
    }
}
