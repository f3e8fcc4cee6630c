//! What mpirun or srun has told this process through the environment, and how that is kept from
//! plugins. A model that uses MPI itself would otherwise take itself for a rank of the host's job.

use std::ffi::{OsStr, OsString};
use std::process::Command;

/// The variables of which an MPI launcher sets at least one.
const RANKS: [&str; 3] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"];
/// The beginnings of the names that it sets. Outside its job, such variables are the user's settings.
const OF_MPI: [&str; 4] = ["OMPI_", "PMI_", "PMIX_", "HYDI_"];
/// Those that tell an MPI library that srun has started it, and those by which a further srun would
/// bind its tasks to this step's processors. What describes the allocation is not among them.
const OF_A_STEP: [&str; 4] = ["SLURM_STEP_ID", "SLURM_STEPID", "SLURM_STEP_NUM_TASKS", "SLURM_CPU_BIND"];

/// How this process was started.
pub struct Launch {
    /// `None` unless it is one of several tasks.
    pub task: Option<Task>,
    #[cfg(feature = "mpi")]
    variables: Vec<(OsString, OsString)>,
}

/// One of the copies that a launcher has started.
#[derive(Clone, Copy)]
pub struct Task {
    pub rank: usize,
    /// How many there are, which PMIx does not say.
    pub count: Option<usize>,
    pub launcher: Launcher,
}

/// The launchers that need a treatment of their own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Launcher {
    /// srun has started this very process, and not a script that may tell the copies apart.
    Srun,
    /// MPICH's `mpiexec`.
    Hydra,
    Other,
}

impl Launch {
    /// Reads the launcher's variables, and removes them from this process's environment.
    ///
    /// # Safety
    /// No other thread may be running.
    pub unsafe fn take() -> Self {
        let task = mpi_task().or_else(slurm_task).or_else(bare_task);
        let variables = launcher_variables();
        for (name, _) in &variables {
            // SAFETY: the caller's promise.
            unsafe { std::env::remove_var(name) };
        }
        Self {
            task: task.filter(|task| task.rank > 0 || task.count > Some(1)),
            #[cfg(feature = "mpi")]
            variables,
        }
    }

    /// What has been removed, and MPI needs in order to join the job.
    #[cfg(feature = "mpi")]
    pub fn variables(&self) -> impl Iterator<Item = (&OsString, &OsString)> {
        self.variables.iter().map(|(name, value)| (name, value))
    }
}

/// Gives a worker the environment of a program that no launcher has started. A program that embeds
/// the host keeps its own.
pub fn hide_from(worker: &mut Command) {
    for (name, _) in launcher_variables() {
        worker.env_remove(name);
    }
}

fn is_set(name: &str) -> bool {
    std::env::var_os(name).is_some()
}

fn number(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.parse().ok()
}

fn in_step() -> bool {
    is_set("SLURM_STEP_ID") || is_set("SLURM_STEPID")
}

fn task(rank: &str, count: Option<usize>, launcher: Launcher) -> Option<Task> {
    Some(Task { rank: number(rank)?, count, launcher })
}

/// Open MPI's or MPICH's launcher comes first, as it may have started its own daemons with srun.
fn mpi_task() -> Option<Task> {
    task("OMPI_COMM_WORLD_RANK", number("OMPI_COMM_WORLD_SIZE"), Launcher::Other).or_else(|| {
        task("PMI_RANK", number("PMI_SIZE"), Launcher::Hydra).filter(|_| is_set("MPI_LOCALRANKID"))
    })
}

/// A batch script is in no step, and what is typed into `srun --pty` runs on one task only.
fn slurm_task() -> Option<Task> {
    let count = number("SLURM_STEP_NUM_TASKS").or_else(|| number("SLURM_NTASKS"));
    let straight = number("SLURM_TASK_PID").is_none_or(|id| id == std::process::id() as usize);
    task("SLURM_PROCID", count, if straight { Launcher::Srun } else { Launcher::Other })
        .filter(|_| in_step() && !is_set("SLURM_PTY_PORT"))
}

/// Any other launcher that speaks PMI or PMIx.
fn bare_task() -> Option<Task> {
    task("PMI_RANK", number("PMI_SIZE"), Launcher::Other)
        .or_else(|| task("PMIX_RANK", None, Launcher::Other))
        .filter(|_| !in_step())
}

fn launcher_variables() -> Vec<(OsString, OsString)> {
    let begins = |name: &OsStr, prefixes: &[&str]| {
        prefixes.iter().any(|prefix| name.as_encoded_bytes().starts_with(prefix.as_bytes()))
    };
    let (in_job, in_step) = (RANKS.into_iter().any(is_set), in_step());
    std::env::vars_os()
        .filter(|(name, _)| in_job && begins(name, &OF_MPI) || in_step && begins(name, &OF_A_STEP))
        .collect()
}
