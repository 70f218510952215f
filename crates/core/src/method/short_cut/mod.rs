//! Faster ways to simulate a method where nothing goes wrong but lost states. They give the numbers of its rule, to rounding.

mod costs;
pub mod direct;
pub mod fused;
mod inbox;
pub mod pieces;
