//! End-to-end tests: each drives the built command in a scratch folder.
mod local_search;
mod collision;
mod linearization_and_simplex;
