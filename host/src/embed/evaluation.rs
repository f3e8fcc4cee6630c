//! One point on its way from the board to the calling program, and back.

use crate::execute::{Board, Status, Timing, cause};
use crate::plugin::Description;
use crate::{Error, Result, os};
use optiplug_abi as abi;
use std::sync::{Arc, Weak};

/// A point to be evaluated, with room for its results.
#[derive(Debug)]
#[non_exhaustive]
pub struct Evaluation {
    /// The variables, fixed ones too, in the order of [`Model::input`](super::Model::input).
    /// A choice is its index, from 0.
    pub x: Vec<f64>,
    /// The outputs. They start as NaN, and the point has failed unless all are finite.
    pub y: Vec<f64>,
    /// Empty unless wanted; else a row of derivatives by each of `x`, for each output.
    pub gradients: Vec<f64>,
    number: u64,
    seed: u64,
    board: Weak<Board>,
    slot: usize,
    started: u64,
    failure: Option<String>,
    /// How the run is to end once this point is told, if the caller has said so.
    pub(super) ending: Option<Ending>,
}

#[derive(Debug)]
pub(super) enum Ending {
    Interrupted,
    Fatal(String),
}

impl Evaluation {
    /// Takes the next waiting point.
    pub(super) fn claim(board: &Arc<Board>) -> Option<Self> {
        let (slots, shape) = (board.claim()?, board.shape());
        Some(Self {
            x: board.x(slots.clone()).to_vec(),
            y: vec![f64::NAN; shape.outputs],
            gradients: vec![f64::NAN; gradient_count(board)],
            number: board.numbers(slots.clone())[0],
            seed: board.seeds(slots.clone())[0],
            board: Arc::downgrade(board),
            slot: slots.start,
            started: os::nanos(),
            failure: None,
            ending: None,
        })
    }

    /// Its number in the journal.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The seed for a noisy model's random numbers.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// Marks the point as having no result, and says why.
    pub fn fail(&mut self, cause: impl std::fmt::Display) {
        self.failure = Some(cause.to_string());
    }

    /// Interrupts the run once this point is told, and leaves the point out: a resume asks for it again.
    pub fn interrupt(&mut self) {
        self.ending.get_or_insert(Ending::Interrupted);
    }

    /// Ends the run with this error once the point is told, because no further point can succeed.
    pub fn fatal(&mut self, cause: impl std::fmt::Display) {
        self.ending = Some(Ending::Fatal(cause.to_string()));
    }

    /// Whether `board` has handed it out. A point cannot be copied, so that board still waits for it.
    pub(super) fn is_from(&self, board: &Arc<Board>) -> bool {
        self.board.as_ptr() == Arc::as_ptr(board)
    }

    /// Puts the result on the board that awaits it. Arrays of the wrong length fail the point.
    pub(super) fn post(self, board: &Board, model: &Description) -> Result<()> {
        let timing = Timing { worker: 0, started: self.started, nanos: os::nanos() - self.started };
        if (self.y.len(), self.gradients.len()) != (board.shape().outputs, gradient_count(board)) {
            let message = "the length of `y` or `gradients` was changed; write into them as they are";
            board.fail(self.slot, Status::Failed, message, timing);
            return Err(Error::input(format!("evaluation {}: {message}", self.number)));
        }
        match self.failure {
            None if self.y.iter().all(|value| value.is_finite()) => {
                board.succeed(self.slot, &self.y, &self.gradients, timing)
            }
            failure => {
                let status = if failure.is_some() { abi::FAILED } else { abi::OK };
                let message = cause(model, status, &failure.unwrap_or_default(), &self.y);
                board.fail(self.slot, Status::Failed, &message, timing)
            }
        }
        Ok(())
    }
}

fn gradient_count(board: &Board) -> usize {
    if board.wants_gradient() { board.shape().inputs * board.shape().outputs } else { 0 }
}
