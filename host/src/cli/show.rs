//! `optiplug show`.

use super::summary::{closing, exit};
use super::terminal::{say, table};
use super::{Exit, Out};
use crate::journal::RunFile;
use crate::{Outcome, Result};
use clap::Args;
use std::path::PathBuf;

#[derive(Args)]
pub struct ShowArgs {
    /// The run file
    #[arg(value_name = "RUN.db")]
    run_file: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Print the recorded study instead
    #[arg(long, conflicts_with_all = ["json", "log"])]
    study: bool,
    /// Print what the algorithm has logged instead
    #[arg(long, conflicts_with = "json")]
    log: bool,
}

pub fn show(arguments: &ShowArgs, out: &mut Out) -> Result<Exit> {
    let file = RunFile::open(&arguments.run_file)?.freeze()?;
    if arguments.study {
        return out.text(file.header().study.trim_start()).map(|()| Exit::Success);
    }
    if arguments.log {
        let lines =
            file.log()?.into_iter().map(|line| [line.evaluation.to_string(), line.source, line.message]);
        return out.text(&table(lines)).map(|()| Exit::Success);
    }
    let outcome = Outcome::read(&file)?;
    if arguments.json {
        out.json(&outcome.to_json())?;
        remarks(&file).iter().for_each(|remark| say(remark));
    } else {
        out.text(&closing(&outcome, &file.header().problem))?;
        outcome.error.iter().try_for_each(|error| out.text(&format!("The error: {error}")))?;
        remarks(&file).iter().try_for_each(|remark| out.text(remark))?;
    }
    Ok(exit(outcome.status))
}

/// Who writes the run, and whether its file is all of it.
fn remarks(file: &RunFile) -> Vec<String> {
    if file.is_running() {
        return Vec::from_iter(file.writer().map(|writer| format!("It is being written by {writer}.")));
    }
    let silence = file.writer().map(|writer| format!("Its writer, {writer}, shows no sign of life."));
    let log = file.needed_log().map(|log| {
        format!("The latest results are in {}: keep it beside the run file until a resume.", log.display())
    });
    silence.into_iter().chain(log).collect()
}
