//! Run files beside readers, kills and other nodes.
