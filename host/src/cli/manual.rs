//! `optiplug completions` and `optiplug manual`, both made from the definition of the command line.

use super::{Cli, Exit, Out};
use crate::Result;
use crate::error::Context;
use clap::{Args, CommandFactory};
use std::path::PathBuf;

#[derive(Args)]
pub struct CompletionsArgs {
    /// The shell that is to read them
    shell: clap_complete::Shell,
}

#[derive(Args)]
pub struct ManualArgs {
    /// The folder for optiplug.1, and a page for each command
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn completions(arguments: &CompletionsArgs, out: &mut Out) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut Cli::command(), "optiplug", &mut script);
    out.bytes(&script).map(|()| Exit::Success)
}

pub fn manual(ManualArgs { folder }: &ManualArgs) -> Result<Exit> {
    let written =
        std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
    written.cannot(format_args!("write to {}", folder.display())).map(|()| Exit::Success)
}
