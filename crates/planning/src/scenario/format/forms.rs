//! Values with a range, and values that have a short and a long form.

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use crate::scenario::flaw::{At, Checked};
use crate::scenario::matrix::Numbers;
use crate::scenario::yaml::Lenient;

#[derive(Clone, Copy, serde::Deserialize, JsonSchema)]
#[serde(try_from = "f64")]
#[schemars(inline, !try_from, extend("exclusiveMinimum" = 0))]
pub struct Positive(pub f64);

impl TryFrom<f64> for Positive {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        if number > 0.0 {
            Ok(Self(number))
        } else {
            Err(format!("must be above 0, not {number}"))
        }
    }
}

#[derive(Clone, Copy, Default, serde::Deserialize, JsonSchema)]
#[serde(try_from = "f64")]
#[schemars(inline, !try_from, extend("minimum" = 0))]
pub struct NonNegative(pub f64);

impl TryFrom<f64> for NonNegative {
    type Error = String;

    fn try_from(number: f64) -> Result<Self, String> {
        if number >= 0.0 {
            Ok(Self(number))
        } else {
            Err(format!("must be 0 or more, not {number}"))
        }
    }
}

/// A positive number, or `None` for `auto`.
#[derive(Clone, Copy)]
pub struct Step(pub Option<f64>);

impl<'de> Deserialize<'de> for Step {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        if value
            .as_str()
            .is_some_and(|word| word.eq_ignore_ascii_case("auto"))
        {
            return Ok(Self(None));
        }
        match Positive::deserialize(Lenient(&value)) {
            Ok(Positive(number)) => Ok(Self(Some(number))),
            Err(flaw) => Err(de::Error::custom(format!(
                "{flaw}; give a positive number or `auto`"
            ))),
        }
    }
}

impl JsonSchema for Step {
    fn schema_name() -> Cow<'static, str> {
        "NumberOrAuto".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"anyOf": [{"type": "number", "exclusiveMinimum": 0}, {"const": "auto"}]})
    }
}

/// A mapping from names to values, in the file's order.
#[derive(JsonSchema)]
#[schemars(inline)]
pub struct ByName<T>(
    #[schemars(with = "std::collections::BTreeMap<String, T>")] pub Vec<(String, T)>,
);

impl<T> ByName<T> {
    /// Converts each value, placing a flaw under its name.
    pub fn each<'a, U>(
        given: Option<&'a Self>,
        mut convert: impl FnMut(&'a str, &'a T) -> Checked<U>,
    ) -> Checked<Vec<U>> {
        let entries = given.into_iter().flat_map(|given| &given.0);
        entries
            .map(|(name, value)| convert(name, value).at(name.as_str()))
            .collect()
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for ByName<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for ByName<T> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("names with values")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut access: A) -> Result<Self, A::Error> {
        while let Some(entry) = access.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

/// A name, or else a `T`.
#[derive(JsonSchema)]
#[schemars(untagged, inline)]
pub enum NameOr<T> {
    Name(String),
    Value(T),
}

impl<'de, T: de::DeserializeOwned> Deserialize<'de> for NameOr<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Value::deserialize(deserializer)? {
            Value::String(name) => Ok(Self::Name(name)),
            value => T::deserialize(Lenient(&value))
                .map(Self::Value)
                .map_err(de::Error::custom),
        }
    }
}

#[derive(JsonSchema)]
#[schemars(untagged, inline)]
pub enum Edges {
    Pairs(Vec<[String; 2]>),
    Table(Numbers),
}

impl<'de> Deserialize<'de> for Edges {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::Pairs(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Edges {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of pairs, or a file's name")
    }

    fn visit_str<E: de::Error>(self, word: &str) -> Result<Self, E> {
        Numbers::deserialize(de::value::StrDeserializer::new(word)).map(Self::Table)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, access: A) -> Result<Self, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(access)).map(Self::Pairs)
    }

    fn visit_map<A: MapAccess<'de>>(self, access: A) -> Result<Self, A::Error> {
        Numbers::deserialize(MapAccessDeserializer::new(access)).map(Self::Table)
    }
}

/// Lets the schema take `graph: ring` for `graph: {kind: ring}`, as the deserializer does.
pub fn or_its_kind(schema: &mut Schema) {
    let description = schema.remove("description");
    let kind = schema.pointer("/properties/kind").cloned();
    *schema = json_schema!({"description": description, "anyOf": [kind, schema]});
}

/// Reads a mapping as `Long`, and hands any other value to `short`.
pub fn short_or_long<'de, D: Deserializer<'de>, Long: Deserialize<'de>, T>(
    deserializer: D,
    short: fn(Lenient) -> Checked<T>,
    long: fn(Long) -> T,
) -> Result<T, D::Error> {
    deserializer.deserialize_any(Forms { short, long })
}

struct Forms<Long, T> {
    short: fn(Lenient) -> Checked<T>,
    long: fn(Long) -> T,
}

impl<Long, T> Forms<Long, T> {
    fn short<E: de::Error>(self, value: Value) -> Result<T, E> {
        (self.short)(Lenient(&value)).map_err(E::custom)
    }
}

impl<'de, Long: Deserialize<'de>, T> Visitor<'de> for Forms<Long, T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a word, or keys with values")
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<T, E> {
        self.short(value.into())
    }

    fn visit_str<E: de::Error>(self, word: &str) -> Result<T, E> {
        self.short(word.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, access: A) -> Result<T, A::Error> {
        self.short(Value::deserialize(SeqAccessDeserializer::new(access))?)
    }

    fn visit_map<A: MapAccess<'de>>(self, access: A) -> Result<T, A::Error> {
        Long::deserialize(MapAccessDeserializer::new(access)).map(self.long)
    }
}
