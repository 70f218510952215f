//! Builds the YAML tree within the limits on size, nesting and alias expansion.

use std::cell::Cell;
use std::collections::HashSet;
use std::fmt;

use serde::de::{self, DeserializeSeed, EnumAccess, MapAccess, SeqAccess, Visitor};
use serde_yaml::{Mapping, Value};

use crate::scenario::flaw::{Checked, Flaw, excerpt, refuse};
use crate::scenario::limits::{NESTING, SCENARIO_BYTES, YAML_VALUES};

/// Parses one document. In the result, every key is a string and merge keys are resolved.
pub fn parse(text: &str) -> Checked<Value> {
    screen(text)?;
    refuse_reused_anchors(text)?;
    let budget = Cell::new(YAML_VALUES);
    let mut tree = Value::Null;
    for document in serde_yaml::Deserializer::from_str(text) {
        let root = Node {
            budget: &budget,
            depth: 0,
        };
        match root
            .deserialize(document)
            .map_err(|error| explain(&error, text))?
        {
            Value::Null => {}
            value if tree.is_null() => tree = value,
            _ => return refuse!("holds more than one YAML document; keep one scenario per file"),
        }
    }
    Ok(tree)
}

/// The parser holds all of a document's events before we see the first, and takes quadratic time
/// on open brackets. This pass bounds both from the punctuation alone.
fn screen(text: &str) -> Checked<()> {
    if text.len() > SCENARIO_BYTES {
        return refuse!("is larger than the limit of {} MiB", SCENARIO_BYTES >> 20);
    }
    let (mut depth, mut values) = (0usize, 0usize);
    for (index, line) in text.lines().enumerate() {
        let code = if line.trim_start().starts_with('#') {
            ""
        } else {
            line
        };
        let mut previous = b'\n';
        for byte in code.bytes().chain([b' ']) {
            match (previous, byte) {
                (_, b'[' | b'{') => (depth, values) = (depth + 1, values + 1),
                (_, b']' | b'}') => depth = depth.saturating_sub(1),
                (_, b',' | b':') | (b'-' | b'?', b' ' | b'\t') => values += 1,
                _ => {}
            }
            // Looser than the real limit, because brackets in trailing comments count here too.
            if depth > 8 * NESTING {
                return refuse!("line {}: {}", index + 1, too_deep());
            }
            previous = byte;
        }
        if values > YAML_VALUES {
            return refuse!("line {}: {}", index + 1, too_many());
        }
    }
    Ok(())
}

/// After an anchor is defined again, the YAML crate can resolve its aliases to another anchor's node.
fn refuse_reused_anchors(text: &str) -> Checked<()> {
    let mut anchors = HashSet::new();
    for (index, line) in text.lines().enumerate() {
        let words = line
            .split([' ', '\t', '[', ']', '{', '}', ','])
            .take_while(|word| !word.starts_with('#'));
        if let Some(anchor) = words
            .filter(|word| word.len() > 1 && word.starts_with('&'))
            .find(|&anchor| !anchors.insert(anchor))
        {
            return refuse!(
                "line {}: the anchor `{}` is defined twice; rename one",
                index + 1,
                excerpt(anchor)
            );
        }
    }
    Ok(())
}

fn too_deep() -> String {
    format!("nested deeper than the limit of {NESTING} levels")
}

fn too_many() -> String {
    format!(
        "more than the limit of {YAML_VALUES} values, with aliases expanded; move large matrices to CSV or .npy files"
    )
}

fn explain(error: &serde_yaml::Error, text: &str) -> Flaw {
    let message = error.to_string();
    let line = error
        .location()
        .and_then(|at| text.lines().nth(at.line().saturating_sub(1)));
    let indent = line.map_or("", |line| &line[..line.len() - line.trim_start().len()]);
    let advice = if indent.contains('\t') {
        "; indent with spaces, not tabs"
    } else if message.contains("repetition limit") {
        "; its aliases expand too far"
    } else if message.contains("while ") || message.contains("not allowed") {
        "; check the indentation, the brackets and the space after each colon"
    } else {
        ""
    };
    Flaw::new(format!("{message}{advice}"))
}

#[derive(Clone, Copy)]
struct Node<'a> {
    budget: &'a Cell<usize>,
    depth: usize,
}

impl Node<'_> {
    fn spend<E: de::Error>(self, values: usize) -> Result<(), E> {
        let left = self
            .budget
            .get()
            .checked_sub(values)
            .ok_or_else(|| E::custom(too_many()))?;
        self.budget.set(left);
        Ok(())
    }

    fn child<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == NESTING {
            return Err(E::custom(too_deep()));
        }
        Ok(Self {
            depth: self.depth + 1,
            ..self
        })
    }
}

impl<'de> DeserializeSeed<'de> for Node<'_> {
    type Value = Value;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        self.spend(1)?;
        deserializer.deserialize_any(self)
    }
}

macro_rules! scalars {
    ($($visit:ident($type:ty) $convert:expr;)+) => {$(
        fn $visit<E>(self, value: $type) -> Result<Value, E> {
            Ok($convert(value))
        }
    )+};
}

impl<'de> Visitor<'de> for Node<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a YAML value")
    }

    scalars! {
        visit_bool(bool) Value::from;
        visit_i64(i64) Value::from;
        visit_u64(u64) Value::from;
        visit_f64(f64) Value::from;
        visit_i128(i128) |huge| Value::from(huge as f64);
        visit_u128(u128) |huge| Value::from(huge as f64);
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        // An alias of a long string costs what that many values would.
        self.spend(text.len() / size_of::<Value>())?;
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let child = self.child()?;
        let mut items = Vec::new();
        while let Some(item) = access.next_element_seed(child)? {
            items.push(item);
        }
        Ok(Value::Sequence(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let child = self.child()?;
        let mut entries = Mapping::new();
        while let Some(key) = access.next_key_seed(NewKey(&entries))? {
            self.spend(1 + key.len() / size_of::<Value>())?;
            entries.insert(key.into(), access.next_value_seed(child)?);
        }
        let merged = match entries.shift_remove("<<") {
            Some(Value::Sequence(sources)) => sources,
            source => source.into_iter().collect(),
        };
        for source in merged {
            let Value::Mapping(source) = source else {
                return Err(de::Error::custom(
                    "`<<` must name a mapping or a list of mappings",
                ));
            };
            for (key, value) in source {
                entries.entry(key).or_insert(value);
            }
        }
        Ok(Value::Mapping(entries))
    }

    fn visit_enum<A: EnumAccess<'de>>(self, _: A) -> Result<Value, A::Error> {
        Err(de::Error::custom(
            "a scenario takes no YAML tags (`!…`); write plain lists and numbers",
        ))
    }
}

/// A key that the mapping does not have yet. Failing inside the visitor gives the key's own line.
struct NewKey<'a>(&'a Mapping);

impl<'de> DeserializeSeed<'de> for NewKey<'_> {
    type Value = String;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<String, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for NewKey<'_> {
    type Value = String;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a word as the key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<String, E> {
        let key = key.trim();
        if self.0.contains_key(key) {
            return Err(E::custom(format!(
                "duplicate key `{}` (keep one of the two)",
                excerpt(key)
            )));
        }
        Ok(key.to_owned())
    }
}
