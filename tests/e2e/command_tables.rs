//! Tables in a program's output.
