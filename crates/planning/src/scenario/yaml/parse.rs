//! Text to a tree, within the limits on size, nesting and alias expansion.

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use serde_saphyr::budget::BudgetBreach;
use serde_saphyr::granit_parser::{Event, Parser};
use serde_saphyr::{Error, NonFiniteFloatPolicy, UserMessageFormatter};

use crate::scenario::flaw::{Checked, Flaw, Step, refuse};
use crate::scenario::limits::{NESTING, SCENARIO_BYTES, YAML_VALUES};

/// Parses one document. Merge keys are resolved, and a number that is not finite becomes text.
pub fn parse(text: &str) -> Checked<Value> {
    if text.len() > SCENARIO_BYTES {
        return refuse!("is larger than the limit of {} MiB", SCENARIO_BYTES >> 20);
    }
    let options = serde_saphyr::options! {
        budget: serde_saphyr::budget! {
            max_depth: NESTING,
            max_nodes: YAML_VALUES,
            max_events: 2 * YAML_VALUES,
            max_aliases: YAML_VALUES,
            max_anchors: YAML_VALUES,
            max_merge_keys: YAML_VALUES,
            enforce_alias_anchor_ratio: false,
        },
        strict_booleans: true,
        null_as_string: true,
        leading_zero_numbers_as_strings: true,
        non_finite_float_policy: NonFiniteFloatPolicy::AsString,
        // A tag such as `!degrees` must not be dropped in silence. As a key, it is refused.
        local_tags_as_maps: true,
        with_snippet: false,
    };
    let documents = serde_saphyr::from_str_multiple_with_options(&tidied(text), options);
    let mut documents: Vec<Tree> = documents.map_err(|error| explain(&error))?;
    if documents.len() > 1 {
        return refuse!("holds more than one YAML document; keep one per file");
    }
    Ok(documents.pop().unwrap_or_default().0)
}

/// Mends what people write and the parser refuses: the no-break spaces of a web page, and `[1, 2]# note`.
fn tidied(text: &str) -> String {
    let is_unquoted = |code: &str| code.matches(['"', '\'']).count().is_multiple_of(2);
    let tidy = |line: &str| match line.split_once('#') {
        Some((code, comment)) if code.ends_with([']', '}', '"', '\'']) && is_unquoted(code) => {
            format!("{code} #{comment}")
        }
        _ => line.to_owned(),
    };
    let lines = text.split_inclusive('\n').map(tidy);
    lines.collect::<String>().replace('\u{a0}', " ")
}

fn explain(error: &Error) -> Flaw {
    let cause = error.render_with_formatter(&UserMessageFormatter);
    let line = error.location().map_or(1, |place| place.line());
    let breach = error.budget_breach();
    Flaw::new(
        if matches!(breach, Some(BudgetBreach::Depth { .. }))
            || cause.starts_with("recursion limit")
        {
            format!("line {line}: nested deeper than the limit of {NESTING} levels")
        } else if breach.is_some() {
            format!(
                "line {line}: more than the limit of {YAML_VALUES} values, with aliases expanded; move large matrices to CSV or .npy files"
            )
        } else if matches!(error, Error::ExternalMessage { .. }) {
            format!("{cause}; check the indentation, the brackets and the space after each colon")
        } else {
            cause
        },
    )
}

/// Unlike `Value` itself, it takes whole numbers beyond 64 bits.
#[derive(Default)]
struct Tree(Value);

impl<'de> Deserialize<'de> for Tree {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default()).map(Self)
    }
}

macro_rules! scalars {
    ($($visit:ident($type:ty) $convert:expr;)+) => {$(
        fn $visit<E>(self, value: $type) -> Result<Value, E> {
            Ok($convert(value))
        }
    )+};
}

impl<'de> Visitor<'de> for Tree {
    type Value = Value;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a YAML value")
    }

    scalars! {
        visit_bool(bool) Value::from;
        visit_str(&str) Value::from;
        visit_i64(i64) Value::from;
        visit_u64(u64) Value::from;
        visit_f64(f64) Value::from;
        visit_i128(i128) |huge| Value::from(huge as f64);
        visit_u128(u128) |huge| Value::from(huge as f64);
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let items = std::iter::from_fn(|| access.next_element::<Self>().transpose());
        let items = items.map(|item| Ok(item?.0));
        let mut items = items.collect::<Result<Vec<_>, _>>()?;
        items.shrink_to_fit();
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let entries = std::iter::from_fn(|| access.next_entry::<String, Self>().transpose());
        entries
            .map(|entry| entry.map(|(key, value)| (key, value.0)))
            .collect()
    }
}

/// The line of the deepest node on `path` that `text` has.
pub fn line_of(text: &str, path: &[Step]) -> Option<usize> {
    // Of each open collection: whether it is a mapping, how many nodes it has had, and whether the last is on the path.
    let (mut open, mut line) = (Vec::<(bool, usize, bool)>::new(), None);
    for (event, span) in Parser::new_from_str(&tidied(text)).map_while(Result::ok) {
        let (text, opens_mapping) = match &event {
            Event::Scalar { value, .. } => (Some(&**value), None),
            Event::Alias { .. } => (None, None),
            Event::MappingStart { .. } => (None, Some(true)),
            Event::SequenceStart { .. } => (None, Some(false)),
            Event::MappingEnd { .. } | Event::SequenceEnd { .. } => {
                open.pop();
                continue;
            }
            _ => continue,
        };
        if let [outer @ .., (is_mapping, nodes, is_on_path)] = &mut open[..] {
            if !*is_mapping || *nodes % 2 == 0 {
                *is_on_path = outer.last().is_none_or(|parent| parent.2)
                    && path.get(outer.len()).is_some_and(|step| match step {
                        Step::Key(key) => *is_mapping && text == Some(key),
                        Step::Index(index) => !*is_mapping && index == nodes,
                    });
                line = is_on_path.then_some(span.start.line()).or(line);
            }
            *nodes += 1;
        }
        open.extend(opens_mapping.map(|is_mapping| (is_mapping, 0, false)));
    }
    line
}
