//! `auto` as a shared library.

optiplug_sdk::export!(algorithm optiplug_auto::Auto);
