//! Which inputs belong to which agent.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Where each agent's block lies in u. Clones share their memory.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<u32>", into = "Vec<u32>")]
pub struct Blocks(Arc<[usize]>);

impl Blocks {
    pub fn new(sizes: impl IntoIterator<Item = usize>) -> Self {
        let ends = sizes.into_iter().scan(0, |end, size| {
            *end += size;
            Some(*end)
        });
        Self(std::iter::once(0).chain(ends).collect())
    }

    pub fn agents(&self) -> usize {
        self.0.len() - 1
    }

    pub fn inputs(&self) -> usize {
        self.0[self.agents()]
    }

    #[inline]
    pub fn of(&self, agent: usize) -> Range<usize> {
        self.0[agent]..self.0[agent + 1]
    }

    pub fn owner_of(&self, input: usize) -> usize {
        self.0.partition_point(|&start| start <= input) - 1
    }
}

impl From<Vec<u32>> for Blocks {
    fn from(sizes: Vec<u32>) -> Self {
        Self::new(sizes.into_iter().map(|size| size as usize))
    }
}

impl From<Blocks> for Vec<u32> {
    fn from(blocks: Blocks) -> Self {
        (0..blocks.agents())
            .map(|agent| blocks.of(agent).len() as u32)
            .collect()
    }
}
