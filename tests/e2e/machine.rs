//! What the machine does is not the fault of a point.
