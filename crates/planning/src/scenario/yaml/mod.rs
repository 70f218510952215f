//! YAML as people type it: text to a bounded tree, and that tree to any serde type.

mod lenient;
mod locate;
mod tree;

pub use lenient::Lenient;
pub use locate::line_of;
pub use tree::parse;
