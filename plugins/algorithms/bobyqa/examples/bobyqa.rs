//! `bobyqa` as a shared library.

optiplug_sdk::export!(algorithm optiplug_bobyqa::Bobyqa);
