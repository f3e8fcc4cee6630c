//! End-to-end tests: each drives the built command in a scratch folder.

// A test's own arithmetic goes into no journal.
#![allow(clippy::disallowed_methods)]

mod abi_drift;
mod adaptive_gradient;
mod auto_and_cmaes;
mod averaging;
mod bad_input;
mod baselines;
mod browser;
mod builds;
mod check;
mod cluster;
mod collision;
mod command;
mod command_drivers;
mod command_files;
mod command_machine;
mod command_tables;
mod command_vectors;
mod compare;
mod crashes;
mod de;
mod designs;
mod docs;
mod embed;
mod export;
mod formula;
mod guides;
mod hard_cases;
mod identity;
mod install;
mod launchers;
mod life_cycle;
mod linearization_and_simplex;
mod local_search;
mod machine;
mod main_job;
mod nozzle;
mod properties;
mod report;
mod resume;
mod run_files;
mod same_bits;
mod saved_files;
mod scaffolds;
mod sdk;
mod sdk_build;
mod sdk_examples;
mod study;
mod warnings;
