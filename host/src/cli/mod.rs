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

use crate::error::Context;
use crate::worker::launcher::Launch;
use crate::{Error, ErrorKind, Options, Result, Study, worker};
use clap::{Args, Parser, Subcommand};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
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
    // SAFETY: no other thread has been started.
    let launch = unsafe { Launch::take() };
    let Cli { command, global } = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(_) if ranks::leaves_errors_to_rank_0(&launch) => return ExitCode::SUCCESS,
        Err(error) => error.exit(),
    };
    terminal::start_logging(global.verbose, global.quiet);
    let _guard = early_exit::Guard::arm();
    let exit = Out::take().and_then(|mut out| {
        let exit = dispatch(command, &global, &launch, &mut out)?;
        out.finish().map(|()| exit)
    });
    ExitCode::from(exit.unwrap_or_else(tell) as u8)
}

/// Prints the error that ends a command.
fn tell(error: Error) -> Exit {
    terminal::say(&format!("error: {error}"));
    error.kind().into()
}

fn dispatch(command: Command, global: &Global, launch: &Launch, out: &mut Out) -> Result<Exit> {
    match command {
        Command::Run(arguments) => run::run(&arguments, global, launch, out),
        Command::Resume(arguments) => run::resume(&arguments, global, launch, out),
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

/// From here on, SIGINT, SIGTERM and SIGUSR1 set the flag that is returned. The last is a
/// scheduler's warning, and the one signal that mpirun passes on without killing the job.
fn catch_signals() -> Result<Arc<AtomicBool>> {
    use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
    let catch = |signal, flag| signal_hook::flag::register(signal, flag).cannot("handle signals");
    // This one is caught only so that a file at its size limit gives an error instead of death.
    catch(SIGXFSZ, Arc::default())?;
    let interrupt = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM, SIGUSR1] {
        catch(signal, interrupt.clone())?;
    }
    Ok(interrupt)
}

impl Global {
    /// The options for a command that runs plugins, and that signals interrupt from here on.
    fn options(&self) -> Result<Options> {
        self.options_with(catch_signals()?)
    }

    fn options_with(&self, interrupt: Arc<AtomicBool>) -> Result<Options> {
        if let Some(missing) = self.plugin_dirs.iter().find(|folder| !folder.is_dir()) {
            return Err(Error::input(format!("--plugin-dir {}: there is no such folder", missing.display())));
        }
        crate::os::raise_file_limit();
        Ok(Options {
            plugin_dirs: self.plugin_dirs.clone(),
            // This path stays valid even if the command is updated during a run of days.
            worker_program: "/proc/self/exe".into(),
            owns_process: true,
            interrupt,
            ..Options::default()
        })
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
