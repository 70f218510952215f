//! YAML as people type it: text to a bounded tree, and that tree to any serde type.

mod lenient;
mod parse;

pub use lenient::Lenient;
pub use parse::{line_of, parse};
