//! A rank other than 0. One thread supervises the model and another listens to the coordinator, so
//! that the order to quit is heard even while the model hangs.

use super::link::Link;
use super::message::{Answer, Order, Reply};
use crate::execute::Executor;
use crate::halt::{Halt, Stop};
use crate::{Error, Options, Result, os};
use crossbeam::channel::{self, Receiver, RecvTimeoutError, Sender};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

/// How long an order may go unnoticed by a rank that has long had none.
const LONGEST_NAP: Duration = Duration::from_millis(10);

pub struct Rank {
    link: Link,
}

impl Rank {
    pub(super) fn new(link: Link) -> Self {
        Self { link }
    }

    /// Follows orders until it is dismissed. Trouble goes to the coordinator, which alone tells the
    /// user. Only if that is impossible is there an error, and the job then ends with this process.
    pub fn serve(mut self, options: &Options) -> Result<()> {
        let halt = Arc::new(Halt::new(options.interrupt.clone()));
        let ((order_sender, orders), (replies, reply_receiver)) =
            (channel::unbounded(), channel::unbounded());
        let supervisor = Supervisor {
            program: &options.worker_program,
            host: self.link.host(),
            halt: &halt,
            orders,
            replies,
        };
        std::thread::scope(|scope| {
            scope.spawn(move || supervisor.run());
            let relayed = self.relay(order_sender, &reply_receiver, &halt);
            halt.request(Stop::Interrupted);
            relayed
        })?;
        self.link.send(0, &Reply::Gone)?;
        self.link.close();
        Ok(())
    }

    /// Passes orders in and replies out, until the order to quit.
    fn relay(&mut self, orders: Sender<Order>, replies: &Receiver<Reply>, halt: &Halt) -> Result<()> {
        let mut interrupted = false;
        loop {
            while let Some((_, order)) = self.link.receive() {
                match order? {
                    Order::Quit => return Ok(()),
                    order => _ = orders.send(order),
                }
            }
            if halt.is_set() && !std::mem::replace(&mut interrupted, true) {
                self.link.send(0, &Reply::Interrupted)?;
            }
            match replies.recv_timeout(self.link.nap(LONGEST_NAP)) {
                // What an interrupt has cut short is no failure.
                Ok(Reply::Failed(_) | Reply::Loaded { .. }) if halt.is_set() => {}
                Ok(reply) => self.link.send(0, &reply)?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Err(Error::other("a rank has panicked")),
            }
        }
    }
}

struct Supervisor<'a> {
    program: &'a Path,
    host: String,
    halt: &'a Arc<Halt>,
    orders: Receiver<Order>,
    replies: Sender<Reply>,
}

impl Supervisor<'_> {
    /// Returns when the orders end, with the model's processes gone.
    fn run(self) {
        if let Err(error) = self.follow() {
            self.reply(Reply::Failed(error.to_string()));
        }
        self.orders.iter().for_each(drop);
    }

    fn reply(&self, reply: Reply) {
        let _ = self.replies.send(reply);
    }

    /// Orders come in a fixed sequence, which the coordinator may break off anywhere.
    fn follow(&self) -> Result<()> {
        let Ok(Order::Load(model)) = self.orders.recv() else { return Ok(()) };
        let (executor, model) = match model.load(self.program, self.halt) {
            Ok((executor, loaded)) => (Some(executor), Ok(Box::new(loaded))),
            Err(message) => (None, Err(message)),
        };
        self.reply(Reply::Loaded { host: self.host.clone(), model });
        let (Some(mut executor), Ok(Order::Attach(shape))) = (executor, self.orders.recv()) else {
            return Ok(());
        };
        let board = executor.attach(shape)?;
        while let Ok(Order::Evaluate(chunk)) = self.orders.recv() {
            let arrived = os::nanos();
            chunk.publish(&board);
            let executed = executor.execute(&board, self.halt);
            self.reply(Reply::Done(
                (0..board.count()).map(|slot| Answer::read(&board, slot, arrived)).collect(),
            ));
            executed?;
        }
        Ok(())
    }
}
