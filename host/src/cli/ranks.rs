//! What `--mpi` does, and how the command behaves when mpirun has started many copies of it.

use super::{Exit, Global};
use crate::{Options, Result};

/// A number that mpirun has put in the environment, under Open MPI's name or else MPICH's.
fn from_launcher(names: [&str; 2]) -> Option<usize> {
    names.into_iter().find_map(|name| std::env::var(name).ok()?.parse().ok())
}

fn rank() -> Option<usize> {
    from_launcher(["OMPI_COMM_WORLD_RANK", "PMI_RANK"])
}

/// Whether rank 0 has the same command line, and will say what is wrong with it. This process
/// should then succeed in silence, as its failure would make mpirun kill rank 0.
pub fn leaves_errors_to_rank_0() -> bool {
    rank().is_some_and(|rank| rank > 0) && std::env::args_os().any(|argument| argument == "--mpi")
}

/// Warns if a run without `--mpi` is one of several copies.
pub fn warn_of_copies() {
    if let (Some(0), Some(size @ 2..)) = (rank(), from_launcher(["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"])) {
        tracing::warn!("each of the {size} ranks does a whole run of its own; to share one run, add --mpi");
    }
}

/// Has rank 0 `lead` a run, with options that send its evaluations to the other ranks.
#[cfg(feature = "mpi")]
pub fn share(
    global: &Global,
    workers_given: bool,
    lead: impl FnOnce(Options) -> Result<Exit>,
) -> Result<Exit> {
    use crate::cluster::{self, Role};
    use crate::error::Context;

    // mpirun answers SIGINT and SIGTERM by killing the job, but passes SIGUSR1 on and waits.
    let options = |global: &Global| -> Result<Options> {
        let options = global.options()?;
        signal_hook::flag::register(signal_hook::consts::SIGUSR1, options.interrupt.clone())
            .cannot("handle signals")?;
        Ok(options)
    };
    match cluster::join()? {
        Role::Worker(rank) => {
            // Plugin folders come from the coordinator, and the job's exit status is its status too.
            rank.serve(&options(&Global { plugin_dirs: Vec::new(), ..*global })?)?;
            Ok(Exit::Success)
        }
        Role::Coordinator(coordinator) if coordinator.workers() == 0 => {
            tracing::warn!(
                "--mpi has one rank only, so this is a local run; for more, start it as `mpirun -n N optiplug ...`"
            );
            lead(options(global)?)
        }
        Role::Coordinator(coordinator) => {
            if workers_given {
                tracing::warn!(
                    "--workers has no effect beside --mpi: every rank but the first is one worker; change mpirun's -n"
                );
            }
            lead(Options { supplier: Some(coordinator.supplier()), ..options(global)? })
        }
    }
}

/// Says how to get a build that has MPI.
#[cfg(not(feature = "mpi"))]
pub fn share(_: &Global, _: bool, _: impl FnOnce(Options) -> Result<Exit>) -> Result<Exit> {
    if leaves_errors_to_rank_0() {
        return Ok(Exit::Success);
    }
    Err(crate::Error::input(
        "--mpi: this optiplug was built without MPI; install MPI and libclang (on Debian: libopenmpi-dev, openmpi-bin, \
         libclang-dev), then run `cargo install --path host --features mpi` in optiplug's source folder",
    ))
}
