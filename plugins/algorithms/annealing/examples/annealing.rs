//! The plugin as a shared library.

optiplug_sdk::export!(algorithm optiplug_annealing::Annealing);
