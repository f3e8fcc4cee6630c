//! Rank 0: has the other ranks load the model, hands them chunks as they fall free, and dismisses them.

use super::link::Link;
use super::message::{Chunk, Order, Reply};
use super::model::Model;
use super::muster::{self, Member};
use crate::error::Context;
use crate::execute::{Board, Executor, Shape};
use crate::halt::{Halt, Stop, lock};
use crate::plugin::Description;
use crate::run::{Demand, Supplier};
use crate::{Error, Result, os};
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// How long a finished rank may go unnoticed.
const LONGEST_NAP: Duration = Duration::from_millis(2);

/// Dropping it ends the other ranks, whatever has become of the run.
pub struct Coordinator(Crew);

/// The other ranks, each known by its lane, which is one less than its rank.
#[derive(Clone)]
struct Crew {
    /// `None` once they are dismissed. An algorithm that never returns may hold its executor longer.
    link: Arc<Mutex<Option<Link>>>,
    lanes: usize,
}

impl Coordinator {
    pub(super) fn new(link: Link) -> Self {
        Self(Crew { lanes: link.size() - 1, link: Arc::new(Mutex::new(Some(link))) })
    }

    /// The number of other ranks.
    pub fn workers(&self) -> usize {
        self.0.lanes
    }

    /// What sends a run's evaluations to them. There must be at least one.
    pub fn supplier(&self) -> Supplier {
        let crew = self.0.clone();
        Supplier(Arc::new(move |demand| Ok((Box::new(Ranks::load(crew.clone(), demand)?), crew.lanes))))
    }
}

impl Drop for Coordinator {
    fn drop(&mut self) {
        let _ = self.0.tell_all(&Order::Quit);
        let Some(mut link) = lock(&self.0.link).take() else { return };
        let mut present = self.0.lanes;
        while present > 0 {
            match link.receive() {
                Some((_, reply)) => present -= usize::from(matches!(reply, Ok(Reply::Gone))),
                None => std::thread::sleep(link.nap(LONGEST_NAP)),
            }
        }
        link.close();
    }
}

impl Crew {
    fn tell(&self, lane: usize, order: &Order) -> Result<()> {
        lock(&self.link).as_mut().ok_or_else(Error::interrupted)?.send(lane + 1, order)
    }

    fn tell_all(&self, order: &Order) -> Result<()> {
        (0..self.lanes).try_for_each(|lane| self.tell(lane, order))
    }

    /// Waits for the next reply, and returns it with its lane; `None` once the run is halted.
    fn hear(&self, halt: &Halt) -> Result<Option<(usize, Reply)>> {
        while !halt.is_set() {
            let mut guard = lock(&self.link);
            let link = guard.as_mut().ok_or_else(Error::interrupted)?;
            match link.receive() {
                Some((_, Ok(Reply::Interrupted))) => halt.request(Stop::Interrupted),
                Some((rank, reply)) => return Ok(Some((rank - 1, reply?))),
                None => {
                    let nap = link.nap(LONGEST_NAP);
                    drop(guard);
                    std::thread::sleep(nap);
                }
            }
        }
        Ok(None)
    }
}

/// The executor whose workers are the other ranks.
struct Ranks {
    crew: Crew,
    description: Description,
    hosts: Vec<String>,
    /// For each lane, the slots that its rank was last given, and when.
    held: Vec<(Range<usize>, u64)>,
    /// The lanes without work. The last to finish is the first to get more, as it sleeps lightest.
    free: Vec<usize>,
}

impl Ranks {
    fn load(crew: Crew, demand: &Demand) -> Result<Self> {
        let model = Model::new(demand)?;
        crew.tell_all(&Order::Load(Box::new(model.clone())))?;
        let mut members: Vec<Member> = (0..crew.lanes).map(|_| (String::new(), Err(String::new()))).collect();
        for _ in 0..crew.lanes {
            match crew.hear(demand.halt)?.ok_or_else(Error::interrupted)? {
                (lane, Reply::Loaded { host, model }) => members[lane] = (host, model),
                (lane, reply) => return Err(trouble(&format!("rank {}", lane + 1), reply)),
            }
        }
        let description =
            muster::agree(&members, |description| model.hashes(description)).map_err(Error::input)?;
        Ok(Self {
            description,
            hosts: members.into_iter().map(|(host, _)| host).collect(),
            held: vec![(0..0, 0); crew.lanes],
            free: (0..crew.lanes).rev().collect(),
            crew,
        })
    }

    fn hand_out(&mut self, board: &Board) -> Result<()> {
        while let Some(&lane) = self.free.last()
            && let Some(slots) = board.claim()
        {
            self.free.pop();
            self.held[lane] = (slots.clone(), os::nanos());
            self.crew.tell(lane, &Order::Evaluate(Chunk::read(board, slots)))?;
        }
        Ok(())
    }

    fn work_through(&mut self, board: &Board, halt: &Halt) -> Result<()> {
        let mut open = board.count();
        while open > 0 && !halt.is_set() {
            self.hand_out(board)?;
            match self.crew.hear(halt)? {
                Some((lane, Reply::Done(answers))) => {
                    let (slots, sent) = std::mem::take(&mut self.held[lane]);
                    for (slot, answer) in
                        slots.zip(answers).filter_map(|(slot, answer)| Some((slot, answer?)))
                    {
                        answer.post(board, slot, lane, sent);
                        open -= 1;
                    }
                    self.free.push(lane);
                }
                Some((lane, reply)) => {
                    return Err(trouble(&format!("rank {} on {}", lane + 1, self.hosts[lane]), reply));
                }
                None => {}
            }
        }
        Ok(())
    }
}

/// The error for a reply other than the one that was awaited.
fn trouble(sender: &str, reply: Reply) -> Error {
    match reply {
        Reply::Failed(message) => Error::other(format!("{sender}: {message}")),
        _ => Error::other(format!("{sender} gave an answer out of turn")),
    }
}

impl Executor for Ranks {
    fn description(&self) -> &Description {
        &self.description
    }

    fn attach(&mut self, shape: Shape) -> Result<Arc<Board>> {
        self.crew.tell_all(&Order::Attach(Shape { lanes: 1, ..shape }))?;
        Ok(Arc::new(Board::new(shape, None).cannot("reserve memory for a batch")?))
    }

    fn execute(&mut self, board: &Arc<Board>, halt: &Arc<Halt>) -> Result<()> {
        // Ranks may still hold points of this batch, so there must be no next one.
        self.work_through(board, halt).inspect_err(|error| halt.fail(error.clone()))
    }
}
