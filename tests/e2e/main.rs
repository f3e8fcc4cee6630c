//! End-to-end tests: each drives the built command in a scratch folder.
mod local_search;
