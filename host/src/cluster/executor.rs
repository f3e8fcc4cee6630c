//! The executor whose workers are the other ranks. It has them load the model, hands them chunks as
//! they fall free, and gives the chunk of a frozen one to another.

use super::link::Link;
use super::message::{Answer, Chunk, Order, Reply};
use super::model::Model;
use super::muster::{self, Member};
use super::watch::{self, Watch};
use crate::error::Context;
use crate::execute::{Board, Executor, Shape};
use crate::halt::{Halt, Stop};
use crate::plugin::Description;
use crate::run::Demand;
use crate::{Error, Result, os, text};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

/// A silence that ends the run lasts this many times as long as one that only costs a worker.
const LAST_CHANCE: u32 = 2;

/// Each rank is known by its lane, which is one less than its number.
pub struct Ranks {
    link: Link,
    watch: Watch,
    description: Description,
    hosts: Vec<String>,
    /// For each lane, the chunk whose results are wanted from it. A rank that has been given up has
    /// none, and is not free until it has answered.
    held: Vec<Option<Held>>,
    /// The lanes without work. The last to finish is the first to get more, as it sleeps lightest.
    free: Vec<usize>,
    /// Chunks that have been taken back, and wait for another rank.
    taken_back: Vec<Range<usize>>,
}

#[derive(Clone)]
struct Held {
    slots: Range<usize>,
    sent: u64,
}

/// The next reply with its lane; `None` when it is time to look at `halt` and at silent ranks.
fn hear(watch: &mut Watch, halt: &Halt) -> Result<Option<(usize, Reply)>> {
    let Some((rank, reply)) = watch.receive()? else { return Ok(None) };
    if matches!(reply, Reply::Interrupted) {
        halt.request(Stop::Interrupted);
        return Ok(None);
    }
    watch.release(rank);
    Ok(Some((rank - 1, reply)))
}

/// The error for a reply other than the one that was awaited.
fn trouble(sender: &str, reply: Reply) -> Error {
    match reply {
        Reply::Failed(message) => Error::other(format!("{sender}: {message}")),
        _ => Error::other(format!("{sender} gave an answer out of turn")),
    }
}

fn shown(silence: Duration) -> String {
    text::show_duration(silence.as_secs_f64())
}

/// Waits until every rank has tried to load the model.
fn gather(watch: &mut Watch, halt: &Halt) -> Result<Vec<Member>> {
    let mut members: Vec<Member> = watch.awaited().map(|_| (String::new(), Err(String::new()))).collect();
    let limit = LAST_CHANCE * watch.patience();
    while watch.awaited().len() > 0 {
        match hear(watch, halt)? {
            Some((lane, Reply::Loaded { host, model })) => members[lane] = (host, model),
            Some((lane, reply)) => return Err(trouble(&format!("rank {}", lane + 1), reply)),
            None if halt.is_set() => return Err(Error::interrupted()),
            None => {
                if let Some(rank) = watch.silent(limit).first() {
                    return Err(Error::other(format!(
                        "rank {rank} has not answered for {} while loading the model; start the job again",
                        shown(limit)
                    )));
                }
            }
        }
    }
    Ok(members)
}

impl Ranks {
    pub fn load(link: Link, lanes: usize, demand: &Demand) -> Result<Self> {
        let model = Model::new(demand)?;
        let order = Order::Load { model: Box::new(model.clone()), time: demand.settings.budget.time };
        let mut watch = Watch::new(link.clone(), watch::patience(demand.settings.execution.timeout));
        for rank in 1..=lanes {
            link.send(rank, &order)?;
            watch.expect(rank);
        }
        let members = gather(&mut watch, demand.halt)?;
        let description =
            muster::agree(&members, |description| model.record(description)).map_err(Error::input)?;
        Ok(Self {
            link,
            watch,
            description,
            hosts: members.into_iter().map(|(host, _)| host).collect(),
            held: vec![None; lanes],
            free: (0..lanes).rev().collect(),
            taken_back: Vec::new(),
        })
    }

    fn name(&self, lane: usize) -> String {
        format!("rank {} on {}", lane + 1, self.hosts[lane])
    }

    fn hand_out(&mut self, board: &Board) -> Result<()> {
        while let Some(&lane) = self.free.last()
            && let Some(slots) = self.taken_back.pop().or_else(|| board.claim())
        {
            self.free.pop();
            self.held[lane] = Some(Held { slots: slots.clone(), sent: os::nanos() });
            self.link.send(lane + 1, &Order::Evaluate(Chunk::read(board, slots)))?;
            self.watch.expect(lane + 1);
        }
        Ok(())
    }

    /// Posts a rank's answers, and returns how many points have got their result.
    fn accept(&mut self, board: &Board, lane: usize, answers: Vec<Option<Answer>>) -> usize {
        self.free.push(lane);
        let Some(Held { slots, sent }) = self.held[lane].take() else {
            tracing::warn!("{} answers again, and gets points again", self.name(lane));
            return 0;
        };
        let mut posted = 0;
        for (slot, answer) in slots.zip(answers).filter_map(|(slot, answer)| Some((slot, answer?))) {
            answer.post(board, slot, lane, sent);
            posted += 1;
        }
        posted
    }

    fn give_up_the_frozen(&mut self) -> Result<()> {
        let patience = self.watch.patience();
        for lane in self.watch.silent(patience).into_iter().map(|rank| rank - 1) {
            if let Some(held) = self.held[lane].take() {
                self.taken_back.push(held.slots);
                tracing::warn!(
                    "{} has not answered for {}, so its work goes to another rank",
                    self.name(lane),
                    shown(patience)
                );
            }
        }
        if self.watch.silent(LAST_CHANCE * patience).len() == self.held.len() {
            return Err(Error::other(format!(
                "no rank has answered for {}; `resume` goes on from the run file",
                shown(LAST_CHANCE * patience)
            )));
        }
        Ok(())
    }

    fn work_through(&mut self, board: &Board, halt: &Halt) -> Result<()> {
        let mut open = board.count();
        while open > 0 && !halt.is_set() {
            self.hand_out(board)?;
            match hear(&mut self.watch, halt)? {
                Some((lane, Reply::Done(answers))) => open -= self.accept(board, lane, answers),
                Some((lane, reply)) => return Err(trouble(&self.name(lane), reply)),
                None => self.give_up_the_frozen()?,
            }
        }
        Ok(())
    }
}

impl Executor for Ranks {
    fn description(&self) -> &Description {
        &self.description
    }

    fn attach(&mut self, shape: Shape) -> Result<Arc<Board>> {
        let order = Order::Attach(Shape { lanes: 1, ..shape });
        (1..=self.held.len()).try_for_each(|rank| self.link.send(rank, &order))?;
        Ok(Arc::new(Board::new(shape, None).cannot("reserve memory for a batch")?))
    }

    fn execute(&mut self, board: &Arc<Board>, halt: &Arc<Halt>) -> Result<()> {
        // Ranks may still hold points of this batch, so there must be no next one.
        self.work_through(board, halt).inspect_err(|error| halt.fail(error.clone()))
    }
}
