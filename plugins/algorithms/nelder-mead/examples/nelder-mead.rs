//! `nelder-mead` as a shared library.

optiplug_sdk::export!(algorithm optiplug_nelder_mead::NelderMead);
