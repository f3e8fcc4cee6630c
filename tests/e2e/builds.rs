//! A user's own code builds from its study.
