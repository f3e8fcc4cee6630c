//! The caller's side of an embedded run. The algorithm and the journal have threads of their own.

use super::evaluation::Ending;
use super::relay::Relay;
use super::{Evaluation, Model};
use crate::error::Context;
use crate::execute::Board;
use crate::halt::{Halt, Stop};
use crate::plugin::Description;
use crate::problem::Variable;
use crate::run::{Demand, Supplier};
use crate::study::Start;
use crate::{Best, Error, Options, Outcome, Result, Run, Study};
use crossbeam::channel::{self, Receiver, Sender};
use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;

/// A run whose points the caller evaluates. Dropping it interrupts the run, and closes its run file.
pub struct Optimizer {
    model: Description,
    variables: Vec<Variable>,
    halt: Arc<Halt>,
    batches: Receiver<Arc<Board>>,
    told: Sender<()>,
    /// The batch being evaluated, and how many of its points have no result yet.
    batch: Option<(Arc<Board>, usize)>,
    /// How many points have been asked for and not told. A halt is deferred while there are any.
    out: usize,
    /// Carries nothing, and closes when the run has ended.
    ended: Receiver<()>,
    thread: Option<JoinHandle<Result<Outcome>>>,
    outcome: Option<Result<Outcome>>,
}

/// What the caller is to do next.
#[derive(Debug)]
pub enum Ask {
    /// Evaluate this point, and [`tell`](Optimizer::tell) it.
    Evaluate(Evaluation),
    /// Tell the points that are out: the algorithm needs them all before it proposes more.
    Wait,
    /// Call [`finish`](Optimizer::finish): the run is over.
    Done,
}

impl Optimizer {
    /// Begins a run of a study that names no model.
    pub fn new(study: Study, model: &Model, options: Options) -> Result<Self> {
        // The usual refusal would point to `optiplug resume`, which lacks the model.
        if let Some(path) = options.run_file.as_ref().filter(|path| path.exists() && !options.number_run_file)
        {
            return Err(Error::input(format!(
                "{} exists, and a run file is never overwritten; have this program resume it, or choose another name",
                path.display()
            )));
        }
        Self::start(model, options, |options| Run::new(study, options))
    }

    /// Goes on with a run file, as [`Run::resume`] does. No recorded point is asked for again.
    pub fn resume(
        path: impl AsRef<Path>,
        model: &Model,
        options: Options,
        adjust: impl FnOnce(&mut Study) -> Result<()>,
    ) -> Result<Self> {
        Self::start(model, options, |options| Run::resume(path, options, adjust))
    }

    fn start(model: &Model, options: Options, make: impl FnOnce(Options) -> Result<Run>) -> Result<Self> {
        let ((to_caller, batches), (told, from_caller)) = (channel::bounded(1), channel::bounded(1));
        let model = model.clone();
        let supply = move |demand: &Demand| {
            let (batches, told) = (to_caller.clone(), from_caller.clone());
            Ok((Box::new(Relay { description: model.describe(demand)?, batches, told }) as _, 1))
        };
        let run = make(Options { supplier: Some(Supplier(Arc::new(supply))), ..options })?;
        let (model, context) = (run.assembly().model().clone(), run.assembly().context.clone());
        let (running, ended) = channel::bounded(0);
        let thread = std::thread::Builder::new().name("optiplug".into()).spawn(move || {
            let _running: Sender<()> = running;
            run.execute()
        });
        Ok(Self {
            model,
            variables: context.problem.variables.clone(),
            halt: context.halt.clone(),
            batches,
            told,
            batch: None,
            out: 0,
            ended,
            thread: Some(thread.cannot("start a thread")?),
            outcome: None,
        })
    }

    /// Has `evaluate` fill in each point, on this thread, until the run is over.
    pub fn minimize(&mut self, mut evaluate: impl FnMut(&mut Evaluation)) -> Result<Outcome> {
        while let Ask::Evaluate(mut point) = self.ask() {
            evaluate(&mut point);
            self.tell(point)?;
        }
        self.finish()
    }

    /// The next point. Several may be asked for before any is told, to evaluate them in parallel.
    pub fn ask(&mut self) -> Ask {
        self.await_batch();
        // First, so that no halt slips in between the look at it and the claim.
        self.halt.defer(true);
        let next = match self.batch.as_ref().filter(|_| !self.halt.is_requested()) {
            Some((board, _)) => Evaluation::claim(board).map_or(Ask::Wait, Ask::Evaluate),
            None => Ask::Done,
        };
        self.out += usize::from(matches!(next, Ask::Evaluate(_)));
        self.halt.defer(self.out > 0);
        next
    }

    fn await_batch(&mut self) {
        if self.batch.is_none() {
            crossbeam::select! {
                recv(self.batches) -> board => self.batch = board.ok().map(|board| (board.clone(), board.count())),
                recv(self.ended) -> _ => {}
            }
        }
    }

    /// Hands in a point's results. The order in which points are told has no effect on the run.
    /// A point that is out at a time limit or an interrupt counts if it is told before [`finish`](Self::finish).
    pub fn tell(&mut self, point: Evaluation) -> Result<()> {
        if self.thread.is_none() {
            return Ok(());
        }
        let told = self.take(point);
        self.halt.defer(self.out > 0);
        told
    }

    fn take(&mut self, point: Evaluation) -> Result<()> {
        let Some((board, open)) = self.batch.as_mut().filter(|(board, _)| point.is_from(board)) else {
            let number = point.number();
            return Err(Error::input(format!("evaluation {number} was not asked of this optimizer")));
        };
        self.out -= 1;
        if let Some(ending) = point.ending {
            match ending {
                Ending::Interrupted => self.halt.request(Stop::Interrupted),
                Ending::Fatal(cause) => {
                    self.halt.fail(Error::other(format!("the model cannot go on: {cause}")))
                }
            }
            return Ok(());
        }
        let posted = point.post(board, &self.model);
        *open -= 1;
        if *open == 0 {
            self.batch = None;
            let _ = self.told.send(());
        }
        posted
    }

    /// Ends the run, as interrupted if it wants more points, and returns its result.
    pub fn finish(&mut self) -> Result<Outcome> {
        if let Some(thread) = self.thread.take() {
            // A run that has just been told its last point must end by its own rule.
            self.await_batch();
            self.halt.request(Stop::Interrupted);
            self.out = 0;
            self.halt.defer(false);
            self.outcome = thread.join().ok();
        }
        self.outcome
            .clone()
            .unwrap_or_else(|| Err(Error::other("optiplug itself has panicked; please report this")))
    }

    /// Whether the run has ended without its algorithm, which was told to stop and did not return.
    pub(crate) fn was_disobeyed(&self) -> bool {
        // Any other stop rule ends a run without a halt.
        self.halt
            .reason()
            .is_some_and(|(stop, _)| !matches!(stop, Stop::Time | Stop::Interrupted | Stop::Error))
    }

    /// The answer of this run, as it would stand in [`Evaluation::x`] and [`Evaluation::y`].
    pub fn arrays(&self, best: &Best) -> (Vec<f64>, Vec<f64>) {
        let input = |variable: &Variable| match best.variables.choice(&variable.name) {
            Some(choice) => variable.number_of(&Start::Choice(choice.to_owned())).ok(),
            None => best.variables.number(&variable.name),
        };
        let x = self.variables.iter().map(|variable| input(variable).unwrap_or(f64::NAN));
        let names = self.model.output_names();
        (x.collect(), names.iter().map(|name| best.outputs.number(name).unwrap_or(f64::NAN)).collect())
    }
}

impl Drop for Optimizer {
    fn drop(&mut self) {
        self.halt.request(Stop::Interrupted);
        let _ = self.finish();
    }
}
