//! The algorithm as a shared library.

optiplug_sdk::export!(algorithm optiplug_adaptive_gradient::AdaptiveGradient);
