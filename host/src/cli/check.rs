//! `optiplug check`.

use super::{Exit, Global, Out, Overrides};
use crate::check::{Checker, Subject, Verdict};
use crate::study::{Key, PluginUse};
use crate::{Error, Result, Study, text};
use clap::Args;
use serde_json::json;

/// The seconds that one evaluation may take, unless the study or the user says.
const TIMEOUT: f64 = 60.0;

#[derive(Args)]
pub struct CheckArgs {
    /// A study file, or a name, a path or PATH:NAME with any parameters as in "./model.c(cells=40)"
    #[arg(value_name = "PLUGIN_OR_STUDY")]
    subject: String,
    /// How many points inside the box to try
    #[arg(long, value_name = "N", default_value_t = 8, value_parser = clap::value_parser!(u16).range(2..))]
    points: u16,
    /// What one evaluation, or one small run of an algorithm, may take [default: the study's, or 60s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    timeout: Option<f64>,
    #[command(flatten)]
    overrides: Overrides,
    /// Print the checks as JSON
    #[arg(long)]
    json: bool,
}

fn duration(word: &str) -> Result<f64, &'static str> {
    text::parse_duration(word).filter(|seconds| *seconds > 0.0).ok_or("expected a time such as 30s or 2h")
}

/// Whether the argument that may be a plugin or a study is a study.
pub fn names_study(subject: &str) -> bool {
    subject.to_lowercase().ends_with(".toml")
}

/// The plugin that an argument names.
pub fn plugin_use(subject: &str, overrides: &Overrides) -> Result<PluginUse> {
    if !overrides.assignments.is_empty() {
        return Err(Error::input(
            "--set changes a study; give a plugin its parameters in brackets, as in \"de(population=9)\"",
        ));
    }
    PluginUse::parse(subject, Key::default()).map_err(Error::input)
}

pub fn check(arguments: &CheckArgs, global: &Global, out: &mut Out) -> Result<Exit> {
    let checker = |timeout: Option<f64>| {
        let timeout = arguments.timeout.or(timeout).unwrap_or(TIMEOUT);
        global.options().map(|options| Checker::new(options, timeout, arguments.points.into()))
    };
    let subjects = if names_study(&arguments.subject) {
        let mut study = Study::from_file(&arguments.subject)?;
        arguments.overrides.apply(&mut study)?;
        // Starting a worker and loading the plugin count against the limit here, unlike in a run.
        checker(study.settings()?.execution.timeout.map(|timeout| timeout + 5.0))?.study(&study)?
    } else {
        checker(None)?.plugin(&plugin_use(&arguments.subject, &arguments.overrides)?)?
    };
    let count = |verdict| {
        subjects.iter().flat_map(|subject| &subject.checks).filter(|check| check.verdict == verdict).count()
    };
    let [passed, warnings, failed] = [Verdict::Pass, Verdict::Warn, Verdict::Fail].map(count);
    if arguments.json {
        out.json(&json!({ "passed": passed, "warnings": warnings, "failed": failed, "plugins": subjects }))?;
    } else {
        let lists: String = subjects.iter().map(in_words).collect();
        out.text(&format!("{lists}{passed} passed, {warnings} with a warning, {failed} failed"))?;
    }
    Ok(if failed == 0 { Exit::Success } else { Exit::Negative })
}

fn in_words(subject: &Subject) -> String {
    let mut lines = format!("{} {}\n", subject.kind.map_or("library", |kind| kind.name()), subject.plugin);
    for check in &subject.checks {
        lines += &format!("  {}  {:15}  {}\n", check.verdict.name(), check.name, check.detail);
        lines.extend(check.mend.map(|mend| format!("{:25}to mend: {mend}\n", "")));
    }
    lines + "\n"
}
