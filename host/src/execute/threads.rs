//! Evaluates inside the host: on the calling thread, helped by a thread for each further worker.
//! With one worker this is the inline executor, and no thread is started.

use super::vigil::Vigil;
use super::{Board, Evaluator, Executor, Job, Pace, Shape};
use crate::error::Context;
use crate::halt::{Halt, lock};
use crate::plugin::{self, Description, FloatMode};
use crate::{Error, Result};
use crossbeam::channel::{self, Receiver, RecvTimeoutError, Sender};
use crossbeam::sync::{Parker, Unparker};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

/// Models keep large arrays on the stack. Pages that stay untouched cost nothing.
pub const STACK_BYTES: usize = 256 << 20;

/// How often a helper that was not woken looks whether a batch has turned out slow after all.
const GLANCE: Duration = Duration::from_millis(10);

pub struct Threads {
    job: Job,
    /// The calling thread's instance. `None` only while the executor is dropped.
    own: Option<Evaluator>,
    helpers: Vec<(Sender<()>, JoinHandle<()>)>,
    crew: Arc<Crew>,
    parker: Parker,
    pace: Pace,
    vigil: Vigil,
}

#[derive(Default)]
struct Crew {
    /// How many helpers may be holding a point.
    working: AtomicUsize,
    fatal: Mutex<Option<String>>,
    /// Instances whose thread has finished. The last thread to let go of the crew destroys them
    /// all, so no clean-up runs beside another, or beside an evaluation.
    retired: Mutex<Vec<Evaluator>>,
}

impl Threads {
    /// Loads the plugin into this process.
    pub fn new(job: Job) -> Result<Self> {
        let vigil = Vigil::new(&job)?;
        let own = evaluator(&job)?;
        Ok(Self {
            vigil: vigil.described(own.description(), &job),
            job,
            own: Some(own),
            helpers: Vec::new(),
            crew: Arc::default(),
            parker: Parker::new(),
            pace: Pace::default(),
        })
    }

    /// Describes every further instance before any of them evaluates, as the ABI promises.
    fn hire(&mut self, board: &Arc<Board>, halt: &Arc<Halt>) -> Result<()> {
        let evaluators =
            (1..board.shape().lanes).map(|_| evaluator(&self.job)).collect::<Result<Vec<_>>>()?;
        for (evaluator, lane) in evaluators.into_iter().zip(1..) {
            super::check_same(self.description(), evaluator.description())?;
            let (wake, woken) = channel::bounded(1);
            let (board, halt, crew, done) =
                (board.clone(), halt.clone(), self.crew.clone(), self.parker.unparker().clone());
            let thread = std::thread::Builder::new().name(format!("worker {lane}")).stack_size(STACK_BYTES);
            let thread = thread.spawn(move || crew.help(evaluator, &board, lane, &halt, &woken, &done));
            self.helpers.push((wake, thread.cannot("start a worker thread")?));
        }
        Ok(())
    }
}

fn evaluator(job: &Job) -> Result<Evaluator> {
    let _mode = FloatMode::keep();
    job.instantiate(plugin::log).map(Evaluator::new).map_err(Error::input)
}

impl Crew {
    fn help(
        &self,
        mut evaluator: Evaluator,
        board: &Board,
        lane: usize,
        halt: &Halt,
        woken: &Receiver<()>,
        done: &Unparker,
    ) {
        while woken.recv_timeout(GLANCE) != Err(RecvTimeoutError::Disconnected) {
            if !board.waiting().is_empty() {
                self.working.fetch_add(1, SeqCst);
                self.work(&mut evaluator, board, lane, halt);
                self.working.fetch_sub(1, SeqCst);
                done.unpark();
            }
        }
        lock(&self.retired).push(evaluator);
    }

    fn work(&self, evaluator: &mut Evaluator, board: &Board, lane: usize, halt: &Halt) {
        if let Err(message) = evaluator.work(board, lane, || !halt.is_set()) {
            lock(&self.fatal).get_or_insert(message);
            while board.claim().is_some() {}
        }
    }
}

impl Executor for Threads {
    fn description(&self) -> &Description {
        self.own.as_ref().expect("the instance is kept until the executor is dropped").description()
    }

    fn attach(&mut self, shape: Shape) -> Result<Arc<Board>> {
        Board::new(shape, None).map(Arc::new).cannot("reserve memory for a batch")
    }

    fn execute(&mut self, board: &Arc<Board>, halt: &Arc<Halt>) -> Result<()> {
        if self.helpers.len() + 1 < board.shape().lanes {
            self.hire(board, halt)?;
        }
        for (wake, _) in self.helpers.iter().take(self.pace.workers(board).min(board.count()) - 1) {
            // A full channel means that the helper is about to look anyway.
            let _ = wake.try_send(());
        }
        if let Some(own) = &mut self.own {
            let _mode = self.job.source.library.is_some().then(FloatMode::keep);
            self.crew.work(own, board, 0, halt);
        }
        while self.crew.working.load(SeqCst) > 0 && !halt.is_set() {
            self.parker.park_timeout(GLANCE);
        }
        self.pace.learn(board);
        self.vigil.glance()?;
        lock(&self.crew.fatal)
            .take()
            .map_or(Ok(()), |message| Err(super::gave_up(self.description(), &message)))
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        lock(&self.crew.retired).extend(self.own.take());
        // A thread in the middle of a call cannot be ended, and is left behind.
        let idle = self.crew.working.load(SeqCst) == 0;
        let threads: Vec<_> = self.helpers.drain(..).map(|(_, thread)| thread).collect();
        threads.into_iter().filter(|_| idle).for_each(|thread| drop(thread.join()));
    }
}
