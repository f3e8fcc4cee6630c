//! Evaluates in supervised worker processes. A crash, exit or timeout costs the points that the
//! worker held, which is one unless the model solves whole batches, and the worker is replaced.

use super::vigil::Vigil;
use super::{Board, Executor, Job, Pace, Pauses, Shape, Status, Timing, shortage};
use crate::error::Context;
use crate::halt::Halt;
use crate::plugin::Description;
use crate::study::{Isolation, Settings};
use crate::worker::{self, Order, Report, Worker};
use crate::{Error, Result, os, text};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// How long the host sleeps at most before it looks at timeouts and the halt flag. A sleep shorter
/// than the kernel's tick would set a hardware timer for every batch, which shows with cheap models.
const GLANCE: Duration = Duration::from_millis(10);
/// How long a batch that was expected to be quick may take before every worker is woken.
const QUICK_NANOS: u64 = 2_000_000;
/// How many workers in a row may die without holding a point before the run gives up.
const IDLE_DEATHS: usize = 5;
/// How long the host waits before it tries again to start a worker that the machine had no room for.
const RETRY: Duration = Duration::from_millis(250);
/// How many such tries in a row may fail while there is no worker at all.
const RETRIES_WITHOUT_WORKER: usize = 120;

pub struct Processes {
    program: PathBuf,
    job: Job,
    description: Description,
    rules: Rules,
    vigil: Vigil,
    memory: File,
    /// One for each lane; `None` until there is work for it.
    seats: Vec<Option<Seat>>,
    pace: Pace,
    idle_deaths: usize,
    /// When a worker may be started again, and how many tries have failed without any worker.
    next_start: Instant,
    vain_starts: usize,
    pauses: Pauses,
    /// Workers that were cut off by a halt, and are cleaning up.
    leaving: Vec<Worker>,
    watched: Vec<libc::pollfd>,
}

/// How long workers live.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rules {
    /// The seconds allowed for one point.
    timeout: Option<f64>,
    /// The time limit of the whole run.
    run_seconds: Option<f64>,
    /// Whether a worker ends after one call.
    fresh: bool,
}

struct Seat {
    worker: Worker,
    /// When it was started, and whether it has described itself since.
    started: u64,
    ready: bool,
    /// Whether it has been told to go, and has not yet reported back.
    busy: bool,
    /// Once it has been told to end for taking too long: the start of that call.
    overdue: Option<u64>,
    /// How often the libraries had been written to when it was started.
    touches: usize,
}

impl Seat {
    fn new(worker: Worker, touches: usize) -> Self {
        Self { worker, started: os::nanos(), ready: false, busy: false, overdue: None, touches }
    }
}

impl Rules {
    pub fn new(settings: &Settings, isolation: Isolation) -> Self {
        Self {
            timeout: settings.execution.timeout,
            run_seconds: settings.budget.time,
            fresh: isolation == Isolation::Fresh,
        }
    }

    /// How long a worker may take to load its plugin. That may mean reading a mesh, so it gets much
    /// more than an evaluation does.
    fn load_seconds(&self) -> f64 {
        let limits = self.timeout.map(|timeout| 10.0 * timeout).into_iter().chain(self.run_seconds);
        limits.fold(f64::INFINITY, f64::min).max(20.0)
    }
}

impl Processes {
    /// Starts the first worker with `program`, and has it load the plugin.
    pub fn new(program: &Path, job: Job, rules: Rules, halt: &Halt) -> Result<Self> {
        let vigil = Vigil::new(&job)?;
        let memory = os::memory_file().cannot("reserve memory for the workers")?;
        let mut worker = Worker::try_spawn(program, &memory, rules.timeout)
            .map_err(|error| Worker::cannot_start(program, &error))?;
        let Report::Described(description) =
            worker.ask(&Order::Load(job.clone()), &job.source.label, rules.load_seconds(), halt)?
        else {
            return Err(Error::other("a worker gave an answer out of turn"));
        };
        let vigil = vigil.described(&description, &job);
        let seats = vec![Some(Seat { ready: true, ..Seat::new(worker, 0) })];
        Ok(Self {
            program: program.to_owned(),
            job,
            description: *description,
            rules,
            vigil,
            memory,
            seats,
            pace: Pace::default(),
            idle_deaths: 0,
            next_start: Instant::now(),
            vain_starts: 0,
            pauses: Pauses::new(),
            leaving: Vec::new(),
            watched: Vec::new(),
        })
    }

    /// Starts a worker for a lane that has none. Returns false if the machine has no room for it now.
    fn staff(&mut self, lane: usize, board: &Board) -> Result<bool> {
        if self.seats[lane].is_none() && Instant::now() >= self.next_start {
            let touches = self.vigil.check_libraries()?;
            board.lane(lane).prints.store(0, Relaxed);
            match Worker::try_spawn(&self.program, &self.memory, self.rules.timeout) {
                Ok(mut worker) => {
                    worker.send(&Order::Load(self.job.clone()));
                    worker.send(&Order::Attach { shape: *board.shape(), lane, fresh: self.rules.fresh });
                    self.seats[lane] = Some(Seat::new(worker, touches));
                }
                Err(error) if os::is_shortage(&error) => self.wait_for_room(&error.to_string())?,
                Err(error) => return Err(Worker::cannot_start(&self.program, &error)),
            }
        }
        Ok(self.seats[lane].is_some())
    }

    /// Goes on with the workers that there are, and gives up only after a long time without any.
    fn wait_for_room(&mut self, cause: &str) -> Result<()> {
        let lack = format!("the machine has no room for a further worker process: {cause}");
        if Instant::now() >= self.next_start && !self.seats.iter().flatten().any(|seat| seat.ready) {
            self.vain_starts += 1;
        }
        if self.vain_starts > RETRIES_WITHOUT_WORKER {
            return Err(Error::other(format!("{lack}; raise its limit on processes, and resume")));
        }
        tracing::warn!("{lack}; the run goes on with fewer, and tries again");
        self.next_start = Instant::now() + RETRY;
        Ok(())
    }

    fn wake(&mut self, lane: usize) {
        if let Some(seat) = &mut self.seats[lane] {
            seat.busy = true;
            seat.worker.send(&Order::Go);
        }
    }

    /// Wakes workers until `wanted` are busy, or there is one for each waiting chunk.
    fn dispatch(&mut self, board: &Board, wanted: usize) -> Result<()> {
        let chunks = board.waiting().len().div_ceil(board.shape().chunk);
        if chunks == 0 {
            return Ok(());
        }
        let busy_lanes = || (0..self.seats.len()).filter(|&lane| self.is_busy(lane));
        let about_to_claim = busy_lanes().filter(|&lane| board.held(lane).is_empty()).count();
        let mut needed =
            wanted.saturating_sub(busy_lanes().count()).min(chunks.saturating_sub(about_to_claim));
        for lane in 0..self.seats.len() {
            if needed > 0 && !self.is_busy(lane) && self.staff(lane, board)? {
                self.wake(lane);
                needed -= 1;
            }
        }
        Ok(())
    }

    fn is_busy(&self, lane: usize) -> bool {
        self.seats[lane].as_ref().is_some_and(|seat| seat.busy || seat.overdue.is_some())
    }

    /// Sleeps until a worker has something to say, and deals with it.
    fn listen(&mut self, board: &Board, halt: &Halt) -> Result<()> {
        self.watched.clear();
        self.watched.extend(self.seats.iter().flatten().flat_map(|seat| seat.worker.watched()));
        os::poll(&mut self.watched, GLANCE);
        let mut next = 0;
        for lane in 0..self.seats.len() {
            let Some(seat) = &mut self.seats[lane] else { continue };
            let [spoke, printed] = [next, next + 1].map(|index| self.watched[index].revents != 0);
            next += 2;
            if printed {
                board.lane(lane).prints.store(1, Relaxed);
                seat.worker.read_output();
            }
            if spoke {
                self.hear(lane, board, halt)?;
            }
        }
        Ok(())
    }

    fn hear(&mut self, lane: usize, board: &Board, halt: &Halt) -> Result<()> {
        let Some(seat) = &mut self.seats[lane] else { return Ok(()) };
        let alive = seat.worker.receive();
        while let Some(report) = seat.worker.next_report() {
            match report {
                _ if seat.overdue.is_some() && report != Report::Garbled => {}
                Report::Idle => (seat.busy, self.idle_deaths) = (false, 0),
                Report::Described(description) => {
                    super::check_same(&self.description, &description)?;
                    seat.ready = true;
                    self.vain_starts = 0;
                }
                Report::Fatal(message) => return Err(super::gave_up(&self.description, &message)),
                Report::Refused(message) => {
                    return Err(Error::other(format!("a further worker cannot start: {message}")));
                }
                Report::Retired => {
                    self.idle_deaths = 0;
                    Worker::dismiss(self.seats[lane].take().map(|seat| seat.worker));
                    return Ok(());
                }
                Report::Listed(_) | Report::Probed(_) | Report::Log { .. } | Report::Garbled => {
                    return self.bury(lane, board, halt);
                }
            }
        }
        if alive { Ok(()) } else { self.bury(lane, board, halt) }
    }

    fn enforce_timeout(&mut self, board: &Board, halt: &Halt) -> Result<()> {
        let Some(timeout) = self.rules.timeout else { return Ok(()) };
        self.pauses.look();
        let allowed = self.rules.load_seconds();
        if self
            .seats
            .iter()
            .flatten()
            .any(|seat| !seat.ready && self.pauses.seconds_since(seat.started) > allowed)
        {
            return Err(Error::other(format!(
                "for a further worker, {}",
                worker::slow_load(&self.job.source.label, allowed)
            )));
        }
        for lane in 0..self.seats.len() {
            let Some(seat) = &mut self.seats[lane] else { continue };
            let points = board.held(lane).len();
            let started = board.lane(lane).started.load(Relaxed);
            if seat.worker.is_stuck() {
                self.bury(lane, board, halt)?;
            } else if seat.overdue.is_none()
                && points > 0
                && started > 0
                && self.pauses.seconds_since(started) > timeout * points as f64
            {
                // The other workers are served while this one cleans up.
                seat.worker.release();
                seat.overdue = Some(started);
            }
        }
        Ok(())
    }

    /// Ends a worker that has died or was overdue, and charges what it held.
    fn bury(&mut self, lane: usize, board: &Board, halt: &Halt) -> Result<()> {
        let Some(seat) = self.seats[lane].take() else { return Ok(()) };
        let overdue = seat.overdue;
        let death = seat.worker.end();
        let (held, started) = (board.held(lane), board.lane(lane).started.swap(0, Relaxed));
        board.lane(lane).hold(0..0);
        // A scheduler signals a whole job, and the host's own signal may be a moment behind.
        if overdue.is_none() && death.came_from_outside() {
            std::thread::sleep(Duration::from_millis(50));
        }
        if halt.is_set() || overdue.is_some_and(|overdue| overdue != started) {
            return Ok(());
        }
        if self.vigil.check_libraries()? != seat.touches {
            return Ok(());
        }
        if let Some(cause) = death.shortage().filter(|_| !seat.ready) {
            return self.wait_for_room(cause);
        }
        if let Some(lack) = shortage::named_in(&death.last_words()) {
            return Err(super::gave_up(&self.description, &format!("{lack}, and it {death}")));
        }
        let kind = self.description.identity.kind.name();
        let lost: Vec<usize> = held.filter(|&slot| seat.ready && board.status(slot).is_none()).collect();
        self.idle_deaths = if lost.is_empty() { self.idle_deaths + 1 } else { 0 };
        if self.idle_deaths > IDLE_DEATHS + self.seats.len() {
            return Err(Error::other(format!(
                "workers keep dying before they evaluate anything: the {kind} {death}"
            )));
        }
        let (status, message) = match self.rules.timeout.filter(|_| overdue.is_some()) {
            Some(timeout) => (
                Status::Timeout,
                format!(
                    "the {kind} gave no result within the timeout of {}{}",
                    text::show_duration(timeout),
                    death.last_words()
                ),
            ),
            None => (Status::Crashed, format!("the {kind} {death}")),
        };
        let nanos = if started > 0 { os::nanos().saturating_sub(started) } else { 0 };
        board.lane(lane).busy.fetch_add(nanos.max(QUICK_NANOS), Relaxed);
        lost.into_iter().for_each(|slot| {
            board.fail(slot, status, &message, Timing { worker: lane as u32, started, nanos })
        });
        Ok(())
    }

    fn supervise(&mut self, board: &Board, halt: &Halt) -> Result<()> {
        let (count, began, mut wanted, mut open) = (board.count(), os::nanos(), self.pace.workers(board), 0);
        while !halt.is_set() {
            open = (open..count).find(|&slot| board.status(slot).is_none()).unwrap_or(count);
            // A worker lets go of its last point a moment after posting it, and must not be seen
            // holding a slot of the next batch.
            if open == count && (0..self.seats.len()).all(|lane| board.held(lane).is_empty()) {
                break;
            }
            if wanted < self.seats.len() && os::nanos() - began > QUICK_NANOS {
                wanted = self.seats.len();
            }
            self.dispatch(board, wanted)?;
            if open < count
                && board.waiting().is_empty()
                && !(0..self.seats.len()).any(|lane| self.is_busy(lane))
            {
                // Claimed by a worker that was ended through no fault of this point.
                let lane = self.seats.iter().position(Option::is_some).unwrap_or(0);
                if self.staff(lane, board)? {
                    board.lane(lane).started.store(0, Relaxed);
                    board.lane(lane).hold(board.chunk_at(open, count));
                    self.wake(lane);
                }
            }
            self.listen(board, halt)?;
            self.enforce_timeout(board, halt)?;
        }
        Ok(())
    }
}

impl Executor for Processes {
    fn description(&self) -> &Description {
        &self.description
    }

    fn attach(&mut self, shape: Shape) -> Result<Arc<Board>> {
        let board = Board::new(shape, Some(&self.memory)).cannot("reserve memory for a batch")?;
        self.seats
            .iter_mut()
            .flatten()
            .for_each(|seat| seat.worker.send(&Order::Attach { shape, lane: 0, fresh: self.rules.fresh }));
        self.seats.resize_with(shape.lanes, || None);
        Ok(Arc::new(board))
    }

    fn execute(&mut self, board: &Arc<Board>, halt: &Arc<Halt>) -> Result<()> {
        let result = self.supervise(board, halt);
        if result.is_err() || halt.is_set() {
            let busy = self.seats.iter_mut().filter_map(|seat| seat.take_if(|seat| seat.busy));
            self.leaving.extend(busy.map(|seat| seat.worker));
            self.leaving.iter_mut().for_each(|worker| _ = worker.release());
        }
        self.pace.learn(board);
        result.and_then(|()| self.vigil.glance())
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        Worker::dismiss(
            self.seats
                .drain(..)
                .flatten()
                .filter(|seat| seat.ready && seat.overdue.is_none())
                .map(|seat| seat.worker),
        );
    }
}
