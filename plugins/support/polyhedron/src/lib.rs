//! Steps under linear constraints: the nearest point of a polyhedron, and the arithmetic that it needs.

pub mod projection;
pub mod vector;
