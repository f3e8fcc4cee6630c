//! The `optiplug` command. Results go to stdout; progress and logs go to stderr.

mod check;
mod compare;
mod early_exit;
mod eval;
mod export;
mod inspect;
mod manual;
mod new;
mod progress;
mod ranks;
mod report;
mod run;
mod show;
mod summary;
mod terminal;

use crate::{Error, ErrorKind, Options, Result, Study, worker};
use clap::{Args, Parser, Subcommand};
use std::path::PathBuf;
use std::process::ExitCode;
use terminal::Out;

/// Finds the best inputs of a simulation.
///
/// Exit status: 0 feasible, 1 no feasible point, 2 bad input, 3 any other error, 130 interrupted.
#[derive(Parser)]
#[command(name = "optiplug", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(Args)]
#[command(next_help_heading = "Global options")]
struct Global {
    /// Show what the plugins log; twice, also what models print
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
    /// Show no progress
    #[arg(short, long, global = true)]
    quiet: bool,
    /// Look for plugins by name in this folder first
    #[arg(long = "plugin-dir", value_name = "DIR", global = true)]
    plugin_dirs: Vec<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Optimise a study
    Run(run::RunArgs),
    /// Go on with a run that was stopped, killed or given too small a budget
    Resume(run::ResumeArgs),
    /// Evaluate one point of a study
    Eval(eval::EvalArgs),
    /// Print the result of a run, finished or running
    Show(show::ShowArgs),
    /// Print the journal of a run
    Export(export::ExportArgs),
    /// Run a study with several algorithms and seeds, and say which did best
    Compare(compare::CompareArgs),
    /// Write a web page about a run or a comparison
    Report(report::ReportArgs),
    /// List the plugins that can be used by name
    Plugins(inspect::PluginsArgs),
    /// Print a plugin's parameters, variables and outputs
    Inspect(inspect::InspectArgs),
    /// Test a plugin, or those of a study, for the usual mistakes
    Check(check::CheckArgs),
    /// Make a folder with a plugin that builds and runs, to start from
    New(new::NewArgs),
    /// Print the completions for a shell
    Completions(manual::CompletionsArgs),
    /// Write the man pages
    Manual(manual::ManualArgs),
}

/// Changes to a study.
#[derive(Args, Clone, Default)]
struct Overrides {
    /// Set a dotted key of the study, as in budget.evaluations=500
    #[arg(long = "set", value_name = "KEY=VALUE")]
    assignments: Vec<String>,
}

/// How a command that has done its work ends.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exit {
    Success = 0,
    /// No feasible point, or a failed check.
    Negative = 1,
    BadInput = 2,
    Error = 3,
    Interrupted = 130,
}

impl From<ErrorKind> for Exit {
    fn from(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::BadInput => Self::BadInput,
            ErrorKind::Interrupted => Self::Interrupted,
            ErrorKind::Other => Self::Error,
        }
    }
}

/// The whole command.
pub fn main() -> ExitCode {
    if std::env::args_os().nth(1).is_some_and(|first| first == worker::ARGUMENT) {
        worker::main();
    }
    let Cli { command, global } = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(_) if ranks::leaves_errors_to_rank_0() => return ExitCode::SUCCESS,
        Err(error) => error.exit(),
    };
    terminal::start_logging(global.verbose);
    let _guard = early_exit::Guard::arm();
    let exit = Out::take().and_then(|mut out| {
        let exit = dispatch(command, &global, &mut out)?;
        out.finish().map(|()| exit)
    });
    let exit = exit.unwrap_or_else(|error| {
        terminal::say(&format!("error: {error}"));
        error.kind().into()
    });
    ExitCode::from(exit as u8)
}

fn dispatch(command: Command, global: &Global, out: &mut Out) -> Result<Exit> {
    match command {
        Command::Run(arguments) => run::run(&arguments, global, out),
        Command::Resume(arguments) => run::resume(&arguments, global, out),
        Command::Eval(arguments) => eval::eval(&arguments, global, out),
        Command::Show(arguments) => show::show(&arguments, out),
        Command::Export(arguments) => export::export(&arguments, out),
        Command::Compare(arguments) => compare::compare(&arguments, global, out),
        Command::Report(arguments) => report::report(&arguments, out),
        Command::Plugins(arguments) => inspect::plugins(&arguments, global, out),
        Command::Inspect(arguments) => inspect::inspect(&arguments, global, out),
        Command::Check(arguments) => check::check(&arguments, global, out),
        Command::New(arguments) => new::new(&arguments, out),
        Command::Completions(arguments) => manual::completions(&arguments, out),
        Command::Manual(arguments) => manual::manual(&arguments),
    }
}

impl Global {
    /// The options for a command that runs plugins. From here on, SIGINT and SIGTERM interrupt it.
    fn options(&self) -> Result<Options> {
        use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
        if let Some(missing) = self.plugin_dirs.iter().find(|folder| !folder.is_dir()) {
            return Err(Error::input(format!("--plugin-dir {}: there is no such folder", missing.display())));
        }
        // This path stays valid even if the command is updated during a run of days.
        let options = Options {
            plugin_dirs: self.plugin_dirs.clone(),
            worker_program: "/proc/self/exe".into(),
            owns_process: true,
            ..Options::default()
        };
        // SIGXFSZ is caught only so that a file at its size limit gives an error instead of death.
        for (signal, flag) in [
            (SIGINT, options.interrupt.clone()),
            (SIGTERM, options.interrupt.clone()),
            (SIGXFSZ, Default::default()),
        ] {
            crate::error::Context::cannot(signal_hook::flag::register(signal, flag), "handle signals")?;
        }
        crate::os::raise_file_limit();
        Ok(options)
    }
}

impl Overrides {
    fn apply(&self, study: &mut Study) -> Result<()> {
        let mut pairs = self
            .assignments
            .iter()
            .map(|assignment| split_assignment("--set ", assignment))
            .collect::<Result<Vec<_>>>()?;
        // Naming an algorithm drops the parameters given before it, which is meant for the study's.
        pairs.sort_by_key(|(key, _)| *key != "algorithm.plugin");
        pairs.into_iter().try_for_each(|(key, value)| study.set(key, value))
    }
}

/// The two sides of `NAME=VALUE`, which followed `flag` on the command line.
fn split_assignment<'a>(flag: &str, assignment: &'a str) -> Result<(&'a str, &'a str)> {
    let sides = assignment.split_once('=').map(|(name, value)| (name.trim(), value));
    sides
        .filter(|(name, _)| !name.is_empty())
        .ok_or_else(|| Error::input(format!("{flag}{assignment}: expected NAME=VALUE")))
}
