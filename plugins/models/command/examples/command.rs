//! The `command` model as a shared library.

optiplug_sdk::export!(model optiplug_command::Command);
