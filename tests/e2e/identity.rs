//! What counts as the same model.
