//! End-to-end tests: each drives the built command in a scratch folder.
mod abi_drift;
mod adaptive_gradient;
mod collision;
mod guides;
mod linearization_and_simplex;
mod local_search;
mod nozzle;
mod sdk;
mod sdk_build;
mod sdk_examples;
mod command;
mod command_drivers;
mod de;
mod formula;
mod averaging;
mod baselines;
