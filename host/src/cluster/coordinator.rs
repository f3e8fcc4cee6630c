//! Rank 0: lends the other ranks to a run, and ends the job.

use super::PARTING;
use super::executor::Ranks;
use super::message::{Order, Reply};
use super::relay::Relay;
use super::watch::{LEAST_PATIENCE, Watch};
use crate::Result;
use crate::run::Supplier;
use std::sync::Arc;

pub struct Coordinator {
    relay: Relay,
    /// The number of ranks, with this one.
    size: usize,
}

impl Coordinator {
    pub(super) fn new(relay: Relay, size: usize) -> Self {
        Self { relay, size }
    }

    /// What sends a run's evaluations to the other ranks.
    pub fn supplier(&self) -> Supplier {
        let (link, workers) = (self.relay.link.clone(), self.size - 1);
        Supplier(Arc::new(move |demand| Ok((Box::new(Ranks::load(link.clone(), workers, demand)?), workers))))
    }

    /// Ends the other ranks, whatever has become of the run. If one does not go, or with `abort`,
    /// the launcher kills them all and exits with `status`, so everything must have been printed.
    pub fn dismiss(self, status: u8, abort: bool) {
        match self.send_away().as_deref() {
            Ok([]) if !abort => return self.relay.close(PARTING),
            Ok([rank]) => tracing::warn!("rank {rank} does not end, so the job is aborted"),
            Ok([rank, more @ ..]) => {
                tracing::warn!("rank {rank} and {} more do not end, so the job is aborted", more.len());
            }
            Ok([]) | Err(_) => {}
        }
        self.relay.abort(status, LEAST_PATIENCE);
    }

    /// Returns the ranks that have not gone.
    fn send_away(&self) -> Result<Vec<usize>> {
        let mut watch = Watch::new(self.relay.link.clone(), LEAST_PATIENCE);
        for rank in 1..self.size {
            self.relay.link.send(rank, &Order::Quit)?;
            watch.expect(rank);
        }
        while watch.awaited().len() > 0 {
            match watch.receive()? {
                Some((rank, Reply::Gone)) => watch.release(rank),
                Some(_) => {}
                None if watch.silent(LEAST_PATIENCE).len() == watch.awaited().len() => break,
                None if watch.elapsed() > PARTING => break,
                None => {}
            }
        }
        Ok(watch.awaited().collect())
    }
}
