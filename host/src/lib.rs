//! The optiplug runtime.
