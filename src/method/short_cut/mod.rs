//! Faster ways to simulate a method where nothing can go wrong. They give the numbers of its rule, to rounding.

pub mod fused;
pub mod pieces;
