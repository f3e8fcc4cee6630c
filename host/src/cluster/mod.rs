//! Evaluates on the ranks of an MPI job.
//!
//! Rank 0, the coordinator, does the whole run as it would alone, except that its executor sends
//! each chunk of the board to a free rank. Every other rank is one worker: it supervises the model
//! in a child process with the executor of a local run, so a crash or a timeout reads the same.

mod coordinator;
mod link;
mod message;
mod model;
mod muster;
mod rank;

pub use coordinator::Coordinator;
pub use rank::Rank;

use crate::Result;
use link::Link;

/// What this process is in its job.
pub enum Role {
    Coordinator(Coordinator),
    Worker(Rank),
}

/// Joins the job that started this process. The role must end on this thread, as MPI demands.
pub fn join() -> Result<Role> {
    let link = Link::open()?;
    Ok(if link.rank() == 0 {
        Role::Coordinator(Coordinator::new(link))
    } else {
        Role::Worker(Rank::new(link))
    })
}
