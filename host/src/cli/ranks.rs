//! What `--mpi` does, and how the command behaves when a launcher has started many copies of it.

use super::{Exit, Global};
use crate::worker::launcher::{Launch, Launcher, Task};
use crate::{Error, Options, Result};

/// Whether rank 0 has the same command line, and will say what is wrong with it. This process
/// should then succeed in silence, as its failure would make mpirun kill rank 0.
pub fn leaves_errors_to_rank_0(launch: &Launch) -> bool {
    launch.task.is_some_and(|task| task.rank > 0) && std::env::args_os().any(|argument| argument == "--mpi")
}

/// Objects to a run without `--mpi` that is one of several copies. srun makes those unasked, one for
/// each task of the job, so there it is an error unless the copies may be `distinct` on purpose.
pub fn check_copies(launch: &Launch, distinct: bool) -> Result<()> {
    let Some(Task { rank, count, launcher }) = launch.task else { return Ok(()) };
    let tasks = count.map_or("tasks".into(), |count| format!("{count} tasks"));
    let advice = "to share one run, add --mpi; if separate runs are meant, add --independent";
    if launcher == Launcher::Srun && !distinct {
        return Err(Error::input(format!(
            "each of srun's {tasks} would do a whole run of its own; {advice}; for a single run, use `srun -n 1`"
        )));
    }
    // Where the count is unknown, so is it to rank 0 that there are others.
    if rank == usize::from(count.is_none()) {
        tracing::warn!("each of the {tasks} does a whole run of its own; {advice}");
    }
    Ok(())
}

/// Has rank 0 `lead` a run, with options that send its evaluations to the other ranks.
#[cfg(feature = "mpi")]
pub fn share(
    global: &Global,
    launch: &Launch,
    workers_given: bool,
    lead: impl FnOnce(Options) -> Result<Exit>,
) -> Result<Exit> {
    use super::tell;
    use crate::cluster::{self, Role};
    use std::sync::atomic::Ordering;

    let interrupt = super::catch_signals()?;
    match (cluster::join(launch, &interrupt)?, launch.task) {
        (Role::Worker(rank), _) => {
            // Plugin folders come from the coordinator, and the job's exit status is its status too.
            let options = Global { plugin_dirs: Vec::new(), ..*global }.options_with(interrupt.clone())?;
            let Err(exit) = rank.serve(&options).map_err(tell) else {
                rank.leave();
                return Ok(Exit::Success);
            };
            let exit = if interrupt.load(Ordering::Relaxed) { Exit::Interrupted } else { exit };
            rank.abort(exit as u8);
            Ok(exit)
        }
        (Role::Coordinator(coordinator), task) => {
            if workers_given {
                tracing::warn!(
                    "--workers has no effect beside --mpi: every rank but the first is one worker; change mpirun's -n"
                );
            }
            let supplier = Some(coordinator.supplier());
            let exit = global
                .options_with(interrupt.clone())
                .and_then(|options| lead(Options { supplier, ..options }))
                .unwrap_or_else(tell);
            // Once it has passed a signal on, this launcher exits with 0 whatever the ranks do.
            let forgetful = task.is_some_and(|task| task.launcher == Launcher::Hydra);
            coordinator.dismiss(exit as u8, forgetful && interrupt.load(Ordering::Relaxed));
            Ok(exit)
        }
        (Role::Alone, Some(Task { rank: 1.., count: Some(_), .. })) => Ok(Exit::Success),
        (Role::Alone, Some(_)) => Err(Error::input(format!(
            "--mpi: the launcher has started several tasks, but MPI sees each one alone; {}",
            cluster::LAUNCHERS
        ))),
        (Role::Alone, None) => {
            tracing::warn!(
                "--mpi has one rank only, so this is a local run; for more, start it as `mpirun -n N optiplug ...`"
            );
            lead(global.options_with(interrupt)?)
        }
    }
}

/// Says how to get a build that has MPI.
#[cfg(not(feature = "mpi"))]
pub fn share(_: &Global, launch: &Launch, _: bool, _: impl FnOnce(Options) -> Result<Exit>) -> Result<Exit> {
    if leaves_errors_to_rank_0(launch) {
        return Ok(Exit::Success);
    }
    Err(Error::input(
        "--mpi: this optiplug was built without MPI; install MPI (on Debian: libopenmpi-dev and openmpi-bin), \
         then run `cargo install --path host --features mpi` in optiplug's source folder",
    ))
}
