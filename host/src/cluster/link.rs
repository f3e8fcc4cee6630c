//! Messages between ranks. All calls into MPI are here, and none waits for the other side to turn
//! up, because a waiting MPI call spins. Callers look for messages and sleep in between.

use crate::error::Context;
use crate::{Error, Result};
use mpi::Threading;
use mpi::environment::Universe;
use mpi::request::{Request, StaticScope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, MatchedReceiveVec, Source};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::mem::ManuallyDrop;
use std::time::{Duration, Instant};

/// The sleep just after a message, when the next is likeliest.
const SHORTEST_NAP: Duration = Duration::from_micros(30);
/// A sleep lasts this part of the silence before it, and so delays a message by no more than that.
const NAP_DIVISOR: u32 = 16;
/// The longest sleep while a message is going out: a large one needs its sender's help.
const SENDING_NAP: Duration = Duration::from_micros(500);

/// A message that MPI is still reading, with the request that says when it has done.
type Outgoing = (Request<'static, [u8]>, Vec<u8>);

/// Without [`close`](Self::close) the process leaves MPI unfinished, and mpirun ends the whole job.
/// That is what a panic should do.
pub struct Link {
    universe: ManuallyDrop<Universe>,
    world: SimpleCommunicator,
    outbox: ManuallyDrop<Vec<Outgoing>>,
    last_message: Instant,
}

// SAFETY: `open` makes sure that MPI may be called from any thread, one at a time, and this value
// is the only way to call it.
unsafe impl Send for Link {}

impl Link {
    pub fn open() -> Result<Self> {
        let (universe, threading) = mpi::initialize_with_threading(Threading::Serialized)
            .ok_or_else(|| Error::other("MPI has been started already in this process"))?;
        if threading < Threading::Serialized {
            return Err(Error::other(
                "this MPI library lacks MPI_THREAD_SERIALIZED; build optiplug with one that supports threads",
            ));
        }
        Ok(Self {
            world: universe.world(),
            universe: ManuallyDrop::new(universe),
            outbox: ManuallyDrop::default(),
            last_message: Instant::now(),
        })
    }

    pub fn rank(&self) -> usize {
        self.world.rank() as usize
    }

    /// The number of ranks in the job.
    pub fn size(&self) -> usize {
        self.world.size() as usize
    }

    /// The name of this machine.
    pub fn host(&self) -> String {
        mpi::environment::processor_name().unwrap_or_else(|_| "an unnamed host".into())
    }

    /// Starts a message on its way. Those to one rank arrive in order.
    pub fn send(&mut self, rank: usize, message: &impl Serialize) -> Result<()> {
        let bytes = serde_json::to_vec(message).cannot(format_args!("write to rank {rank}"))?;
        // SAFETY: the outbox keeps these bytes, unchanged and in place, until the request is complete.
        let lent: &'static [u8] = unsafe { std::slice::from_raw_parts(bytes.as_ptr(), bytes.len()) };
        let request = self.world.process_at_rank(rank as i32).immediate_send(StaticScope, lent);
        self.outbox.push((request, bytes));
        self.last_message = Instant::now();
        Ok(())
    }

    /// A message that has arrived, with its sender.
    pub fn receive<T: DeserializeOwned>(&mut self) -> Option<(usize, Result<T>)> {
        // A probe that finds nothing takes in what has come meanwhile, which only the next one sees.
        let probe = || self.world.any_process().immediate_matched_probe();
        let Some(found) = probe().or_else(probe) else {
            self.clear_sent();
            return None;
        };
        let (bytes, status) = found.matched_receive_vec::<u8>();
        self.last_message = Instant::now();
        let rank = status.source_rank() as usize;
        let message = serde_json::from_slice(&bytes).map_err(|_| {
            Error::other(format!("rank {rank} is not understood; give every rank the same build of optiplug"))
        });
        Some((rank, message))
    }

    fn clear_sent(&mut self) {
        let unfinished = |(request, bytes): Outgoing| Some((request.test().err()?, bytes));
        *self.outbox = std::mem::take(&mut *self.outbox).into_iter().filter_map(unfinished).collect();
    }

    /// How long to sleep before looking again.
    pub fn nap(&self, longest: Duration) -> Duration {
        let longest = if self.outbox.is_empty() { longest } else { SENDING_NAP };
        (self.last_message.elapsed() / NAP_DIVISOR).clamp(SHORTEST_NAP, longest)
    }

    /// Leaves MPI together with the other ranks, which must have taken every message or be about to.
    /// It is for the thread that called [`open`](Self::open).
    pub fn close(mut self) {
        while !self.outbox.is_empty() {
            std::thread::sleep(self.nap(SENDING_NAP));
            self.clear_sent();
        }
        let Self { universe, world, .. } = self;
        drop((world, ManuallyDrop::into_inner(universe)));
    }
}
