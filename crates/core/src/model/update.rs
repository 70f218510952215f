//! The trait for a method in which every agent keeps a copy of all inputs.

/// One agent's update in one round. Implement it for a method of your own, and hand it to `Scenario::with_update`.
///
/// The update must be linear in the copies, the memories and the gradient, or `check` and `auto` will be wrong about it.
/// Bounds and safety limits are applied to the agent's own block afterwards.
pub trait Update: Sync {
    /// For messages and reports.
    fn name(&self) -> &'static str;

    /// How many vectors of the size of u an agent remembers besides its copy. They start at zero.
    fn memories(&self) -> usize {
        0
    }

    /// How many of those, from the first on, it sends to its neighbors with its copy.
    fn shared_memories(&self) -> usize {
        0
    }

    /// Moves the copy and the memories on.
    fn update(&self, round: Round<'_>);
}

/// What an [`Update`] works on.
#[derive(Debug)]
#[non_exhaustive]
pub struct Round<'a> {
    /// The agent's copy of u.
    pub copy: &'a mut [f64],
    /// Its memories, one after the other.
    pub memory: &'a mut [f64],
    /// Its feedback gradient, at its copy and the measured output.
    pub gradient: &'a [f64],
    /// η.
    pub step_size: f64,
    /// `Σⱼ wᵢⱼ vⱼ` over itself and its neighbors: the mixed copies, followed by the mixed shared memories.
    /// A neighbor counts with its newest message, and the weight of one that is lost stays with the agent.
    pub mixed: &'a [f64],
}
