//! `optiplug run` and `optiplug resume`.

use super::progress::Meter;
use super::{Exit, Global, Out, Overrides, ranks, summary, terminal};
use crate::worker::launcher::Launch;
use crate::{Options, Result, Run, Stop, Study};
use clap::Args;
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct RunArgs {
    /// The study file
    study: PathBuf,
    /// The run file to create [default: STUDY.db in this folder, numbered if that exists]
    #[arg(long, value_name = "RUN.db")]
    out: Option<PathBuf>,
    /// The seed [default: the study's, or one that is drawn]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    seed: Option<String>,
    #[command(flatten)]
    shared: Shared,
}

#[derive(Args)]
pub struct ResumeArgs {
    /// The run file
    #[arg(value_name = "RUN.db")]
    run_file: PathBuf,
    /// Go on even though the model, its parameters or a constraint have changed
    #[arg(long)]
    allow_changes: bool,
    /// Go on even though the run file says that another host is writing it; only if that host is dead
    #[arg(long)]
    take_over: bool,
    #[command(flatten)]
    shared: Shared,
}

#[derive(Args)]
struct Shared {
    /// Another algorithm: a name or path, with parameters as in "de(population=100)"
    #[arg(long, value_name = "NAME_OR_PATH")]
    algorithm: Option<String>,
    /// How many evaluations may run at once
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    workers: Option<String>,
    /// Evaluate on the other ranks of an MPI job, as in: mpirun -n 64 optiplug run STUDY --mpi
    #[arg(long)]
    mpi: bool,
    /// Say that each task of srun or mpirun is meant to do a whole run of its own
    #[arg(long, conflicts_with = "mpi")]
    independent: bool,
    #[command(flatten)]
    overrides: Overrides,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

/// Sets the key that a flag stands for, so that its value is checked like the study's.
fn set_flag(study: &mut Study, flag: &str, key: &str, value: Option<&String>) -> Result<()> {
    value.map_or(Ok(()), |value| {
        study.set_value(key, crate::study::parse_value(value), &format!("{flag} {value}"))
    })
}

impl Shared {
    fn apply(&self, study: &mut Study) -> Result<()> {
        self.algorithm.iter().try_for_each(|algorithm| study.set_algorithm(algorithm))?;
        self.overrides.apply(study)?;
        set_flag(study, "--workers", "execution.workers", self.workers.as_ref())
    }

    /// Calls `lead` with the options of the run, unless this process is to be one of its workers.
    /// `distinct` says whether the command line has anything by which the tasks of a job might differ.
    fn start(
        &self,
        global: &Global,
        launch: &Launch,
        distinct: bool,
        lead: impl FnOnce(Options) -> Result<Exit>,
    ) -> Result<Exit> {
        if self.mpi {
            return ranks::share(global, launch, self.workers.is_some(), lead);
        }
        if !self.independent {
            ranks::check_copies(launch, distinct)?;
        }
        lead(global.options()?)
    }
}

pub fn run(arguments: &RunArgs, global: &Global, launch: &Launch, out: &mut Out) -> Result<Exit> {
    let distinct = arguments.out.is_some() || arguments.seed.is_some();
    arguments.shared.start(global, launch, distinct, |options| {
        let mut study = Study::from_file(&arguments.study)?;
        arguments.shared.apply(&mut study)?;
        set_flag(&mut study, "--seed", "seed", arguments.seed.as_ref())?;
        let beside_study =
            || Path::new(arguments.study.file_name().unwrap_or("run".as_ref())).with_extension("db");
        let run_file = Some(arguments.out.clone().unwrap_or_else(beside_study));
        let options = Options { run_file, number_run_file: arguments.out.is_none(), ..options };
        execute(Run::new(study, options)?, &arguments.shared, global, out)
    })
}

pub fn resume(arguments: &ResumeArgs, global: &Global, launch: &Launch, out: &mut Out) -> Result<Exit> {
    // Copies that name the same run file are refused by its lock.
    arguments.shared.start(global, launch, true, |options| {
        let options =
            Options { allow_changes: arguments.allow_changes, take_over: arguments.take_over, ..options };
        let run = Run::resume(&arguments.run_file, options, |study| arguments.shared.apply(study))?;
        execute(run, &arguments.shared, global, out)
    })
}

fn execute(run: Run, shared: &Shared, global: &Global, out: &mut Out) -> Result<Exit> {
    let header = run.header().clone();
    if !global.quiet {
        terminal::say(&summary::opening(&header, run.run_file()));
        if run.recorded_evaluations() > 0 {
            terminal::say(&format!("Resuming after {} recorded evaluations", run.recorded_evaluations()));
        }
    }
    let mut meter = (!global.quiet).then(|| Meter::new(&header.problem.objective.name));
    let outcome =
        run.execute_with(move |progress| meter.iter_mut().for_each(|meter| meter.update(progress)))?;
    if shared.json {
        out.json(&outcome.to_json())?;
        summary::next_step(&outcome).inspect(|advice| terminal::say(advice));
    } else {
        out.text(&summary::closing(&outcome, &header.problem))?;
    }
    out.finish()?;
    outcome.error.as_ref().inspect(|error| terminal::say(&format!("error: {error}")));
    Ok(match outcome.error_kind {
        Some(kind) => kind.into(),
        None if outcome.stop == Some(Stop::Interrupted) => Exit::Interrupted,
        None => summary::exit(outcome.status),
    })
}
