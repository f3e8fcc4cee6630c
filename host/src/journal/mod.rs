//! The run file: one SQLite database with the study, the plugins and the journal of evaluations.
//! `docs/run-file.md` describes the format.

mod claim;
mod columns;
mod database;
mod files;
mod lock;
mod reader;
mod rows;
mod snapshot;
mod store;
mod writer;

pub use crate::plugin::{FileRecord, PluginRecord};
pub use columns::Columns;
pub use reader::RunFile;
pub use rows::Filter;
pub use store::Store;
pub use writer::{Block, Writer};

use crate::execute::Status;
use crate::problem::Problem;
use crate::study::Record;
use optiplug_sdk::Score;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

/// "OPTI", in SQLite's field for the owner of a file.
const APPLICATION_ID: i32 = 0x4f50_5449;
/// Raise it only together with a migration, and keep a file of each version as a test fixture.
const FORMAT: i32 = 1;

/// All that is known before the first evaluation. Each member is a row of the table `run`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Header {
    /// The study with its overrides, seed and algorithm written out.
    pub study: String,
    /// The study's folder, from the root and from the run file's folder.
    pub folder: PathBuf,
    pub relative_folder: PathBuf,
    /// The name and hash of the file that the study came from.
    pub study_file: Option<FileRecord>,
    pub plugin_dirs: Vec<PathBuf>,
    pub seed: u64,
    pub record: Record,
    pub workers: usize,
    /// The model, the constraint plugins, then the algorithm.
    pub plugins: Vec<PluginRecord>,
    pub problem: Problem,
    /// The start points, in the user's variables.
    pub starts: Vec<Vec<f64>>,
}

/// Why a point was evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Search,
    Start,
    Difference,
    Gradient,
    Retry,
    /// For the mean at a noisy run's answer.
    Repeat,
}

impl Purpose {
    const ALL: [Self; 6] =
        [Self::Search, Self::Start, Self::Difference, Self::Gradient, Self::Retry, Self::Repeat];

    pub fn name(self) -> &'static str {
        ["search", "start", "difference", "gradient", "retry", "repeat"][self as usize]
    }
}

/// The part of a row whose size is fixed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub number: u64,
    pub status: Status,
    pub purpose: Purpose,
    /// As algorithms see it: a maximised objective is negated.
    pub score: Score,
    /// `None` where evaluations are not timed.
    pub time: Option<Time>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Time {
    /// Counted from 1.
    pub worker: u32,
    /// On the run's clock, which counts across resumes.
    pub started: f64,
    pub seconds: f64,
}

/// One row of the journal.
#[derive(Clone, Debug, PartialEq)]
pub struct Evaluation {
    pub entry: Entry,
    pub x: Vec<f64>,
    /// NaN where there is no value.
    pub y: Vec<f64>,
    pub message: String,
    /// The model's, if it was asked for: a row for each of its outputs.
    pub gradient: Vec<f64>,
}

/// The totals, which are committed together with the rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub evaluations: u64,
    pub failed: u64,
    /// The highest number given out. Those below it that a kill left unfinished have no row.
    pub last: u64,
    pub best: Option<u64>,
    pub first_failure: Option<u64>,
    pub seconds: f64,
}

/// The limits and the clock as the algorithm saw them after evaluation `position`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub position: u64,
    pub evaluations: Option<u64>,
    pub time: Option<f64>,
    pub seconds: f64,
}

/// What a run was started or resumed with.
#[derive(Clone, Debug)]
pub struct Launch {
    /// The last evaluation before it.
    pub after: u64,
    pub study: String,
    pub plugins: Vec<PluginRecord>,
}

/// A line that an algorithm, or the host as `optiplug`, logged after an evaluation.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LogLine {
    pub evaluation: u64,
    pub source: String,
    pub message: String,
}

/// The source of the host's own log lines.
pub const HOST: &str = "optiplug";
