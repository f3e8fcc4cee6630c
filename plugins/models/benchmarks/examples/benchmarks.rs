//! The plugin as a shared library.

optiplug_sdk::export!(model optiplug_benchmarks::Benchmarks);
