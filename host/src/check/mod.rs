//! The validator behind `optiplug check`.
//!
//! A plugin's code runs only in worker processes, which carry out [`Probe`]s and report what they
//! saw. The host compares those reports, so a plugin that crashes or hangs fails one check and the
//! others still run.

mod algorithm;
mod gradients;
mod loading;
mod model;
mod points;
mod probe;
mod prober;
mod subject;
mod trial;

pub use probe::{Probe, Seen};
pub use subject::{Checker, Subject};

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// The check does not apply, or an earlier failure stands in its way.
    Skip,
    Pass,
    Warn,
    Fail,
}

/// The result of one named check.
#[derive(Clone, Debug, Serialize)]
pub struct Check {
    pub name: &'static str,
    pub verdict: Verdict,
    /// What was seen.
    pub detail: String,
    /// What to do about a warning or failure.
    pub mend: Option<&'static str>,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        ["skip", "pass", "warn", "fail"][self as usize]
    }
}

impl Check {
    fn skip(name: &'static str, detail: impl Into<String>) -> Self {
        Self { name, verdict: Verdict::Skip, detail: detail.into(), mend: None }
    }

    fn pass(name: &'static str, detail: impl Into<String>) -> Self {
        Self { verdict: Verdict::Pass, ..Self::skip(name, detail) }
    }

    fn warn(name: &'static str, detail: impl Into<String>, mend: &'static str) -> Self {
        Self { verdict: Verdict::Warn, mend: Some(mend), ..Self::skip(name, detail) }
    }

    fn fail(name: &'static str, detail: impl Into<String>, mend: &'static str) -> Self {
        Self { verdict: Verdict::Fail, ..Self::warn(name, detail, mend) }
    }

    /// A failure if there is a `fault`, and otherwise a pass.
    fn unless(
        name: &'static str,
        fault: Option<String>,
        mend: &'static str,
        fine: impl Into<String>,
    ) -> Self {
        fault.map_or_else(|| Self::pass(name, fine), |fault| Self::fail(name, fault, mend))
    }
}
