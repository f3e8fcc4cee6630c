//! The `de` algorithm as a shared library.

optiplug_sdk::export!(algorithm optiplug_de::DifferentialEvolution);
