//! A deserializer over the YAML tree that gives every serde type quoted numbers, any letter case in
//! its variants, key paths in its errors and suggestions for misspelt keys.
//!
//! An enum is a word, or a mapping whose `kind` names the variant. Serde's own `tag`, `untagged` and
//! `flatten` buffer their input and would bypass all of this.

use std::fmt::Display;

use serde::de::value::{BorrowedStrDeserializer, StrDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, Expected, Unexpected, Visitor};
use serde_json::{Map, Value};

use crate::scenario::flaw::{At, Checked, Flaw, excerpt, refuse, unknown};
use crate::scenario::limits::MAGNITUDE;
use crate::scenario::text;

impl de::Error for Flaw {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(message)
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Seq => "a list".to_owned(),
            Unexpected::Map => "keys with values".to_owned(),
            Unexpected::Unit => "nothing".to_owned(),
            Unexpected::Str(text) => format!("`{}`", excerpt(text)),
            other => other.to_string(),
        };
        Self::new(format!("expected {expected}, found {found}"))
    }

    fn unknown_field(key: &str, known: &'static [&'static str]) -> Self {
        match key.split_once(':') {
            Some((key, _)) if known.contains(&key) => {
                Self::new(format!("put a space after `{key}:`"))
            }
            _ => unknown("key", key, known),
        }
    }

    fn unknown_variant(word: &str, known: &'static [&'static str]) -> Self {
        unknown("value", word, known)
    }

    fn missing_field(key: &'static str) -> Self {
        Self::new(format!("the key `{key}` is missing; add it"))
    }
}

#[derive(Clone, Copy)]
pub struct Lenient<'a>(pub &'a Value);

impl<'a> Lenient<'a> {
    fn mismatch<T>(self, expected: &str) -> Checked<T> {
        let found = match self.0 {
            Value::Null => Unexpected::Unit,
            Value::Bool(value) => Unexpected::Bool(*value),
            Value::Number(number) => return refuse!("expected {expected}, found {number}"),
            Value::String(text) => Unexpected::Str(text),
            Value::Array(_) => Unexpected::Seq,
            Value::Object(_) => Unexpected::Map,
        };
        Err(de::Error::invalid_type(found, &expected))
    }

    fn number(self, expected: &str) -> Checked<f64> {
        let number = match self.0 {
            Value::String(text) => text::number(text).or_else(|| underscored(text)),
            other => other.as_f64(),
        };
        match (number, self.0.as_str()) {
            (Some(number), _) if number.abs() <= MAGNITUDE => Ok(number),
            (Some(_), _) => self.mismatch(&format!("a finite number within ±{MAGNITUDE:e}")),
            (None, Some(text)) if text::number(&text.replace(',', ".")).is_some() => {
                self.mismatch("a number with a decimal point and no commas")
            }
            (None, _) => self.mismatch(expected),
        }
    }

    fn whole(self, min: i128, max: i128) -> Checked<i128> {
        let exact = match self.0 {
            Value::String(text) => text.trim().parse().ok(),
            other => other.as_u64().map(i128::from),
        };
        let whole = match exact {
            Some(whole) => whole,
            None => match self.number("a whole number")? {
                number if number.fract() == 0.0 => number as i128,
                _ => return self.mismatch("a whole number"),
            },
        };
        match whole {
            _ if whole < min => self.mismatch(&format!("a whole number, {min} or more")),
            _ if whole > max => self.mismatch(&format!("a whole number up to {max}")),
            _ => Ok(whole),
        }
    }

    fn entries(self, without_kind: bool) -> Entries<'a> {
        Entries {
            entries: self.0.as_object().map(Map::iter),
            without_kind,
            current: None,
        }
    }
}

/// `10_000`, which YAML 1.1 and Python read as a number.
fn underscored(text: &str) -> Option<f64> {
    let between_digits = |part: &str| part.ends_with(|c: char| c.is_ascii_digit());
    text.split('_')
        .all(between_digits)
        .then(|| text::number(&text.replace('_', "")))?
}

macro_rules! whole_numbers {
    ($($method:ident $visit:ident $type:ty;)+) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
            visitor.$visit(self.whole(<$type>::MIN.into(), <$type>::MAX.into())? as $type)
        }
    )+};
}

impl<'de> Deserializer<'de> for Lenient<'de> {
    type Error = Flaw;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
        match self.0 {
            Value::String(text) => visitor.visit_borrowed_str(text.trim()),
            Value::Array(items) => visitor.visit_seq(Items(items.iter().enumerate())),
            Value::Object(_) => visitor.visit_map(self.entries(false)),
            scalar => scalar.deserialize_any(visitor).map_err(Flaw::new),
        }
    }

    whole_numbers! {
        deserialize_u8 visit_u8 u8;
        deserialize_u16 visit_u16 u16;
        deserialize_u32 visit_u32 u32;
        deserialize_u64 visit_u64 u64;
        deserialize_i8 visit_i8 i8;
        deserialize_i16 visit_i16 i16;
        deserialize_i32 visit_i32 i32;
        deserialize_i64 visit_i64 i64;
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
        visitor.visit_f64(self.number("a number")?)
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
        self.deserialize_f64(visitor)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
        let word = self.0.as_str().map(|word| word.trim().to_lowercase());
        match (self.0.as_bool(), word.as_deref()) {
            (Some(true), _) | (_, Some("true" | "yes" | "on")) => visitor.visit_bool(true),
            (Some(false), _) | (_, Some("false" | "no" | "off")) => visitor.visit_bool(false),
            _ => self.mismatch("true or false"),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
        match self.0 {
            Value::String(text) => visitor.visit_borrowed_str(text.trim()),
            Value::Number(number) => visitor.visit_string(number.to_string()),
            Value::Bool(value) => visitor.visit_string(value.to_string()),
            _ => self.mismatch("text"),
        }
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
        self.deserialize_string(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
        if self.0.is_null() {
            visitor.visit_none()
        } else {
            visitor.visit_some(self)
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Checked<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    /// A lone item stands for a list of one.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
        let items = match self.0 {
            Value::Array(items) => items.as_slice(),
            Value::Null => &[],
            lone => std::slice::from_ref(lone),
        };
        visitor.visit_seq(Items(items.iter().enumerate()))
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, length: usize, visitor: V) -> Checked<V::Value> {
        match self.0.as_array().map(Vec::len) {
            Some(found) if found == length => self.deserialize_seq(visitor),
            Some(found) => refuse!("expected a list of {length} values, found {found}"),
            None => self.mismatch(&format!("a list of {length} values in brackets")),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Checked<V::Value> {
        match self.0 {
            Value::Object(_) | Value::Null => visitor.visit_map(self.entries(false)),
            _ => self.mismatch("keys with values"),
        }
    }

    /// A lone word stands for `{kind: word}`.
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Checked<V::Value> {
        match self.0 {
            Value::Object(_) | Value::Null => self.deserialize_map(visitor),
            Value::String(_) if keys.contains(&"kind") => visitor.visit_map(
                de::value::MapDeserializer::new([("kind", self)].into_iter()),
            ),
            _ => self.mismatch(&format!("keys with values ({})", keys.join(", "))),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Checked<V::Value> {
        let named = |value: &Value| {
            let Some(word) = value.as_str() else {
                return Lenient(value).mismatch(&format!("one of {}", variants.join(", ")));
            };
            let plain = |word: &str| word.to_lowercase().replace(['_', '-', ' '], "");
            let same = |variant: &&&str| plain(variant) == plain(word);
            variants
                .iter()
                .find(same)
                .copied()
                .ok_or_else(|| unknown("value", word, variants))
        };
        let name = match self.0 {
            Value::Object(entries) => match entries.get("kind") {
                Some(kind) => named(kind).at("kind")?,
                None => return Err(missing_kind(entries, variants)),
            },
            word => named(word)?,
        };
        visitor.visit_enum(Variant { name, body: self })
    }

    serde::forward_to_deserialize_any! {
        char bytes byte_buf unit unit_struct tuple_struct identifier ignored_any
    }
}

fn missing_kind(entries: &Map<String, Value>, variants: &[&str]) -> Flaw {
    let mut keys = entries.keys().map(String::as_str);
    let misspelt = |key: &&str| {
        key.starts_with("kind:")
            || key.len() < 8 && strsim::damerau_levenshtein(&key.to_lowercase(), "kind") < 2
    };
    match keys.find(misspelt).filter(|&key| key != "wind") {
        Some(key) => de::Error::unknown_field(key, &["kind"]),
        None => Flaw::new(format!(
            "the key `kind` is missing; add it with one of: {}",
            variants.join(", ")
        )),
    }
}

impl<'de> de::IntoDeserializer<'de, Flaw> for Lenient<'de> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

struct Items<'a>(std::iter::Enumerate<std::slice::Iter<'a, Value>>);

impl<'de> de::SeqAccess<'de> for Items<'de> {
    type Error = Flaw;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Checked<Option<T::Value>> {
        self.0
            .next()
            .map(|(index, item)| seed.deserialize(Lenient(item)).at(index))
            .transpose()
    }
}

struct Entries<'a> {
    entries: Option<serde_json::map::Iter<'a>>,
    without_kind: bool,
    current: Option<(&'a str, &'a Value)>,
}

impl<'de> de::MapAccess<'de> for Entries<'de> {
    type Error = Flaw;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Checked<Option<K::Value>> {
        let mut entries = self
            .entries
            .iter_mut()
            .flatten()
            .map(|(key, value)| (key.trim(), value));
        // Keys that start with `x-` are the user's own: a place for anchors and notes.
        self.current = entries
            .find(|(key, _)| !(key.starts_with("x-") || self.without_kind && *key == "kind"));
        self.current
            .map(|(key, _)| {
                seed.deserialize(BorrowedStrDeserializer::<Flaw>::new(key))
                    .at(key)
            })
            .transpose()
    }

    fn next_value_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Checked<T::Value> {
        match self.current.take() {
            Some((key, value)) => seed.deserialize(Lenient(value)).at(key),
            None => refuse!("a value without a key"),
        }
    }
}

struct Variant<'a> {
    name: &'static str,
    body: Lenient<'a>,
}

impl<'de> de::EnumAccess<'de> for Variant<'de> {
    type Error = Flaw;
    type Variant = Entries<'de>;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Checked<(S::Value, Entries<'de>)> {
        Ok((
            seed.deserialize(StrDeserializer::<Flaw>::new(self.name))?,
            self.body.entries(true),
        ))
    }
}

impl<'de> de::VariantAccess<'de> for Entries<'de> {
    type Error = Flaw;

    fn unit_variant(mut self) -> Checked<()> {
        match de::MapAccess::next_key::<&str>(&mut self)? {
            Some(key) => refuse!("this kind takes no other keys; remove it").at(key),
            None => Ok(()),
        }
    }

    fn newtype_variant_seed<T: DeserializeSeed<'de>>(self, seed: T) -> Checked<T::Value> {
        seed.deserialize(de::value::MapAccessDeserializer::new(self))
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Checked<V::Value> {
        visitor.visit_map(self)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        _: &'static [&'static str],
        visitor: V,
    ) -> Checked<V::Value> {
        visitor.visit_map(self)
    }
}
