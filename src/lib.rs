//! Distributed feedback optimization for swarms.
