//! Matrices and vector kernels.

pub mod cache;
pub mod dense;
pub mod matrix;
pub mod vector;
