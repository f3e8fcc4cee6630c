//! The stated limits. `docs/study.md` lists them for users.

/// The size of a study file.
pub const STUDY_BYTES: u64 = 16 << 20;
/// The size of a CSV of start points.
pub const START_FILE_BYTES: u64 = 256 << 20;
/// The start points taken from a file.
pub const STARTS: usize = 10_000;
/// The variables of a problem, counting each element of a vector.
pub const VARIABLES: usize = 100_000;
/// The outputs of a model or constraint, counting each element of a vector.
pub const OUTPUTS: usize = 100_000;
/// The entries of a value list or a list of choices.
pub const LIST_ENTRIES: usize = 100_000;
/// The length of a name.
pub const NAME_BYTES: usize = 256;
/// The workers of a run.
pub const WORKERS: usize = 4096;
/// The points that go to the workers together. A larger batch is handled in slices.
pub const SLICE_POINTS: usize = 16_384;
/// What is kept of a failure's message.
pub const MESSAGE_BYTES: usize = 2048;
/// What is kept of the output of a model that crashed or timed out: the last bytes.
pub const OUTPUT_BYTES: usize = 1536;
/// How deep algorithms may run other algorithms.
pub const SUBRUN_DEPTH: usize = 16;
/// The points that an algorithm may add to the result's lists, and the log lines kept for it.
pub const REPORTED: usize = 10_000;
/// Whole numbers up to this size survive the trip through `f64` and JSON.
pub const EXACT_INTEGER: u64 = 1 << 53;
