//! The `formula` model as a shared library.

optiplug_sdk::export!(model optiplug_formula::Formula);
