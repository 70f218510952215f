//! What the figures call things.

/// Each list is empty, has one name for all, or one per entry. A name may end in its unit, in brackets.
#[derive(Debug, Clone, Default)]
pub struct Labels {
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    /// Whether time is counted in rounds.
    pub in_rounds: bool,
}
