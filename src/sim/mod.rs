//! Runs the closed loop in virtual time.

mod sample;

pub use sample::Sample;
