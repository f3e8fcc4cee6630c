//! A rank other than 0. One thread supervises the model and another listens to the coordinator, so
//! that the order to quit is heard even while the model hangs.

use super::PARTING;
use super::link::{Identity, Link};
use super::message::{Answer, Order, Reply};
use super::relay::Relay;
use super::watch::{LEAST_PATIENCE, Watch};
use crate::execute::Executor;
use crate::halt::{Halt, Stop};
use crate::{Error, Options, Result, os};
use crossbeam::channel::{self, Receiver, Sender};
use std::path::Path;
use std::sync::Arc;
use std::thread::ScopedJoinHandle;
use std::time::Duration;

/// How long the coordinator may be silent once the job should end, before a rank ends it instead.
const COORDINATOR_SILENCE: Duration = Duration::from_secs(10);

pub struct Rank {
    relay: Relay,
    identity: Identity,
}

impl Rank {
    pub(super) fn new(relay: Relay, identity: Identity) -> Self {
        Self { relay, identity }
    }

    /// Follows orders until it is dismissed. Trouble goes to the coordinator, which alone tells the
    /// user. Only if that is impossible is there an error, and the caller must [`abort`](Self::abort).
    pub fn serve(&self, options: &Options) -> Result<()> {
        let halt = Arc::new(Halt::new(options.interrupt.clone()));
        let (order_sender, orders) = channel::unbounded();
        let supervisor = Supervisor {
            program: &options.worker_program,
            host: &self.identity.host,
            halt: &halt,
            orders,
            link: &self.relay.link,
        };
        std::thread::scope(|scope| {
            let supervisor = scope.spawn(move || supervisor.run());
            let listened = self.listen(order_sender, &supervisor, &halt);
            halt.request(Stop::Interrupted);
            listened
        })?;
        self.relay.link.send(0, &Reply::Gone)
    }

    /// Leaves the job together with the other ranks, which may still be ending their models.
    pub fn leave(self) {
        self.relay.close(2 * PARTING);
    }

    /// Has the launcher kill every rank, and exit with `status`.
    pub fn abort(self, status: u8) {
        self.relay.abort(status, LEAST_PATIENCE);
    }

    /// Passes orders on, until the order to quit.
    fn listen(&self, orders: Sender<Order>, supervisor: &ScopedJoinHandle<()>, halt: &Halt) -> Result<()> {
        let mut watch = Watch::new(self.relay.link.clone(), COORDINATOR_SILENCE);
        let (mut interrupted, mut time_limit) = (false, None);
        while !supervisor.is_finished() {
            match watch.receive()? {
                Some((_, Order::Quit)) => return Ok(()),
                Some((_, order)) => {
                    if let Order::Load { time, .. } = order {
                        time_limit = time;
                    }
                    let _ = orders.send(order);
                }
                None => {}
            }
            if halt.is_set() && !std::mem::replace(&mut interrupted, true) {
                self.relay.link.send(0, &Reply::Interrupted)?;
            }
            if interrupted || time_limit.is_some_and(|limit| watch.elapsed().as_secs_f64() > limit) {
                watch.expect(0);
            }
            if !watch.silent(COORDINATOR_SILENCE).is_empty() {
                return Err(Error::other(format!(
                    "rank 0 does not answer, so rank {} ends the job; `resume` goes on from the run file",
                    self.identity.rank
                )));
            }
        }
        Err(Error::other("a rank has panicked"))
    }
}

struct Supervisor<'a> {
    program: &'a Path,
    host: &'a str,
    halt: &'a Arc<Halt>,
    orders: Receiver<Order>,
    link: &'a Link,
}

impl Supervisor<'_> {
    /// Returns when the orders end, with the model's processes gone.
    fn run(self) {
        if let Err(error) = self.follow() {
            let _ = self.reply(&Reply::Failed(error.to_string()));
        }
        self.orders.iter().for_each(drop);
    }

    fn reply(&self, reply: &Reply) -> Result<()> {
        match reply {
            // What an interrupt has cut short is no failure.
            Reply::Failed(_) | Reply::Loaded { .. } if self.halt.is_set() => Ok(()),
            _ => self.link.send(0, reply),
        }
    }

    /// Orders come in a fixed sequence, which the coordinator may break off anywhere.
    fn follow(&self) -> Result<()> {
        let Ok(Order::Load { model, .. }) = self.orders.recv() else { return Ok(()) };
        let (executor, model) = match model.load(self.program, self.halt) {
            Ok((executor, loaded)) => (Some(executor), Ok(Box::new(loaded))),
            Err(message) => (None, Err(message)),
        };
        self.reply(&Reply::Loaded { host: self.host.into(), model })?;
        let (Some(mut executor), Ok(Order::Attach(shape))) = (executor, self.orders.recv()) else {
            return Ok(());
        };
        let board = executor.attach(shape)?;
        while let Ok(Order::Evaluate(chunk)) = self.orders.recv() {
            let arrived = os::nanos();
            chunk.publish(&board);
            let executed = executor.execute(&board, self.halt);
            self.reply(&Reply::Done(
                (0..board.count()).map(|slot| Answer::read(&board, slot, arrived)).collect(),
            ))?;
            executed?;
        }
        Ok(())
    }
}
