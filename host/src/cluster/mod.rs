//! Evaluates on the ranks of an MPI job.
//!
//! Rank 0, the coordinator, does the whole run as it would alone, except that its executor sends
//! each chunk of the board to a free rank. Every other rank is one worker: it supervises the model
//! in a child process with the executor of a local run, so a crash or a timeout reads the same.
//!
//! The command is not linked with MPI. Each rank leaves those calls to a child, its relay.

mod coordinator;
mod executor;
mod link;
mod message;
mod model;
mod muster;
mod rank;
mod relay;
mod watch;

pub use coordinator::Coordinator;
pub use rank::Rank;

use crate::worker::launcher::Launch;
use crate::{Error, Result};
use relay::Relay;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

/// How long a rank may take to end its model, and then how long the job may take to leave MPI.
const PARTING: Duration = Duration::from_secs(30);

/// How to start a job that MPI can join.
pub const LAUNCHERS: &str = concat!(
    "start it with the mpirun or mpiexec that belongs to ",
    env!("OPTIPLUG_MPICC"),
    ", which optiplug was built with, or with an srun whose --mpi suits that library (see `srun --mpi=list`)"
);

/// What this process is in its job.
pub enum Role {
    Coordinator(Coordinator),
    Worker(Rank),
    /// MPI knows of no other rank.
    Alone,
}

/// Joins the job that started this process. The role must end on this thread.
pub fn join(launch: &Launch, interrupt: &AtomicBool) -> Result<Role> {
    let relay = Relay::start(launch)?;
    let Some(identity) = relay.await_job(interrupt)? else {
        return Err(Error::input(format!(
            "--mpi: MPI cannot start; load its module if it has one, and {LAUNCHERS}"
        )));
    };
    Ok(if identity.size == 1 {
        relay.close(PARTING);
        Role::Alone
    } else if identity.rank == 0 {
        Role::Coordinator(Coordinator::new(relay, identity.size))
    } else {
        Role::Worker(Rank::new(relay, identity))
    })
}
