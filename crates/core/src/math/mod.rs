//! Matrices and vector kernels.

pub mod dense;
pub mod matrix;
pub mod projection;
pub mod vector;
