//! Judges results as they appear on the board, keeps the totals and the best point, and feeds the
//! journal.
//!
//! It sits behind a lock of its own, apart from the pipeline, because two threads use it: the
//! algorithm's at the end of each batch, and the supervisor's several times a second. So a result
//! is stored without waiting for its batch, and a run has an answer even if its algorithm or an
//! inline model never returns.

use super::{Clock, Context};
use crate::execute::{Board, Status, copy_row};
use crate::journal::{
    Block, Entry, Evaluation, HOST, LogLine, Purpose, Reading, RunFile, State, Time, Writer,
};
use crate::study::Record;
use crate::{Result, limits};
use optiplug_sdk::Score;
use std::sync::Arc;

/// An evaluation that took longer than this is synced to the disk.
const DEAR_SECONDS: f64 = 1.0;

/// What a run has achieved, replayed evaluations included.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub state: State,
    pub best: Option<Evaluation>,
    pub first_failure: Option<Evaluation>,
}

impl Tally {
    pub fn read(file: &RunFile) -> Result<Self> {
        let state = file.state()?;
        Ok(Self {
            state,
            best: file.evaluation(state.best)?,
            first_failure: file.evaluation(state.first_failure)?,
        })
    }
}

pub struct Ledger {
    pub(super) context: Arc<Context>,
    pub(super) board: Arc<Board>,
    clock: Arc<Clock>,
    record: Record,
    pub tally: Tally,
    journal: Option<Writer>,
    block: Block,
    /// The totals that the journal was last sent.
    sent: State,
    logged: usize,
    /// The open batch: why it is evaluated, and each slot's status once judged, and its outputs.
    purpose: Purpose,
    statuses: Vec<Option<Status>>,
    y: Vec<f64>,
    /// The first slot that has not been judged.
    cursor: usize,
    /// When a tick first found the batch open.
    open_since: Option<f64>,
    scratch: [Vec<f64>; 2],
}

impl Ledger {
    pub fn new(
        context: Arc<Context>,
        board: Arc<Board>,
        clock: Arc<Clock>,
        record: Record,
        tally: Tally,
        journal: Option<Writer>,
    ) -> Self {
        Self {
            context,
            board,
            clock,
            record,
            sent: tally.state,
            tally,
            journal,
            block: Block::default(),
            logged: 0,
            purpose: Purpose::Search,
            statuses: Vec::new(),
            y: Vec::new(),
            cursor: 0,
            open_since: None,
            scratch: Default::default(),
        }
    }

    /// Begins a batch that has been staged. `rows` holds each slot's free outputs.
    pub(super) fn open<'a>(&mut self, purpose: Purpose, rows: impl ExactSizeIterator<Item = &'a [f64]>) {
        (self.purpose, self.cursor, self.open_since) = (purpose, 0, None);
        self.statuses.clear();
        self.statuses.resize(rows.len(), None);
        let problem = &self.context.problem;
        if problem.outputs.len() > problem.model_outputs {
            self.y.clear();
            rows.for_each(|row| self.y.extend_from_slice(row));
        } else {
            self.y.resize(rows.len() * problem.outputs.len(), 0.0);
        }
    }

    /// Judges whatever has finished, and stops looking at the board.
    pub fn close(&mut self) {
        self.collect(true);
        self.cursor = self.statuses.len();
    }

    /// A slot's status and outputs, once the batch is closed. `None` if the run stopped before it.
    #[inline]
    pub(super) fn result(&self, slot: usize) -> Option<(Status, &[f64])> {
        let width = self.context.problem.outputs.len();
        Some((self.statuses[slot]?, &self.y[slot * width..][..width]))
    }

    /// Judges the finished slots: all of them, or only up to the first unfinished one.
    fn collect(&mut self, all: bool) {
        for slot in self.cursor..self.statuses.len() {
            if self.statuses[slot].is_none() {
                match self.board.status(slot) {
                    Some(status) => self.judge(slot, status),
                    None if all => continue,
                    None => break,
                }
            }
            self.cursor += usize::from(slot == self.cursor);
        }
    }

    #[inline]
    fn judge(&mut self, slot: usize, mut status: Status) {
        let (context, board) = (&*self.context, &*self.board);
        let width = context.problem.outputs.len();
        let (x, y) = (board.x(slot..slot + 1), &mut self.y[slot * width..][..width]);
        let mut message = std::borrow::Cow::Borrowed("");
        if status == Status::Ok {
            copy_row(&mut y[..board.shape().outputs], board.y(slot));
            if let Some(output) = derive(context, x, y, &mut self.scratch) {
                (status, message) = (
                    Status::Failed,
                    format!("the formula for `{}` has no finite value", context.problem.outputs[output])
                        .into(),
                );
            }
        } else {
            y[..board.shape().outputs].fill(f64::NAN);
            context.derived.iter().for_each(|formula| y[formula.output] = f64::NAN);
            message = board.message(slot);
        }
        self.statuses[slot] = Some(status);

        let (ok, number, state) =
            (status == Status::Ok, board.numbers(slot..slot + 1)[0], &mut self.tally.state);
        let score = if ok { context.judge.score(y) } else { Score::WORST };
        (state.evaluations, state.failed, state.last) =
            (state.evaluations + 1, state.failed + u64::from(!ok), state.last.max(number));
        // Ties go to the lower number, so the order of arrival does not matter.
        let (held, held_number) = if ok {
            (&mut self.tally.best, &mut state.best)
        } else {
            (&mut self.tally.first_failure, &mut state.first_failure)
        };
        let notable = held.as_ref().is_none_or(|held| {
            score.beats(held.entry.score) || (score == held.entry.score && number < held.entry.number)
        });
        if !notable && self.record != Record::All && self.purpose != Purpose::Repeat {
            return;
        }
        let timing = board.timing(slot);
        let time = board.shape().timed.then(|| Time {
            worker: timing.worker + 1,
            started: self.clock.at(timing.started),
            seconds: timing.nanos as f64 / 1e9,
        });
        let entry = Entry { number, status, purpose: self.purpose, score, time };
        if notable {
            *held = Some(Evaluation {
                entry,
                x: x.to_vec(),
                y: y.to_vec(),
                message: message.to_string(),
                gradient: Vec::new(),
            });
            *held_number = Some(number);
        }
        if self.journal.is_some() {
            self.block.durable |= match time {
                Some(time) => time.seconds * board.shape().chunk as f64 > DEAR_SECONDS,
                // A call that is not timed may have been dear if its batch has lasted long.
                None => {
                    self.open_since.is_some_and(|since| self.clock.seconds() - since > DEAR_SECONDS / 2.0)
                }
            };
            self.block.push(entry, x, y, &message, if ok { board.gradient() } else { &[] });
            if self.block.is_full() {
                self.send();
            }
        }
    }

    fn take_block(&mut self) -> Block {
        self.tally.state.seconds = self.clock.seconds();
        (self.sent, self.block.state) = (self.tally.state, self.tally.state);
        std::mem::take(&mut self.block)
    }

    fn send(&mut self) {
        let block = self.take_block();
        if let Some(journal) = &self.journal {
            journal.send(block);
        }
    }

    /// Judges what has finished, and sends it to the journal. Even without news the time is
    /// stored now and then, so that the time limit holds across a kill.
    pub fn tick(&mut self) {
        let seconds = self.clock.seconds();
        self.open_since.get_or_insert(seconds);
        // Whether a point is an improvement depends on the points before it.
        self.collect(self.record == Record::All);
        let counted = self.tally.state.evaluations != self.sent.evaluations;
        if counted
            || self.block.has_news()
            || seconds - self.sent.seconds > (seconds / 200.0).clamp(0.2, 60.0)
        {
            self.send();
        }
    }

    pub(super) fn note_reading(&mut self, reading: Reading) {
        self.block.readings.push(reading);
    }

    /// Keeps a log line in the run file. Of the algorithms' lines only so many are kept, and a last one says so.
    pub fn note(&mut self, evaluation: u64, source: &str, message: &str) {
        self.logged += usize::from(source != HOST);
        if source == HOST || self.logged <= limits::REPORTED {
            self.block.log.push(LogLine {
                evaluation,
                source: source.to_owned(),
                message: crate::text::cut(message, limits::MESSAGE_BYTES).to_owned(),
            });
        } else if self.logged == limits::REPORTED + 1 {
            self.note(evaluation, HOST, &format!("only the first {} log lines are kept", limits::REPORTED));
        }
    }

    /// Marks in the run file that the algorithm starts afresh here. Returns once all is committed.
    pub fn mark_restart(&mut self) -> State {
        let mut block = self.take_block();
        block.readings.clear();
        block.restart = Some(block.state);
        self.journal.iter().zip([block]).for_each(|(journal, block)| journal.commit(block));
        self.sent
    }

    /// Writes the rest and the result, and closes the run file. Later results are not recorded.
    pub fn finish(&mut self, result: serde_json::Value) -> Result<()> {
        let mut block = self.take_block();
        block.result = Some(result);
        let Some(journal) = self.journal.take() else { return Ok(()) };
        journal.send(block);
        journal.finish()
    }
}

/// Fills in the formulas that need the model's outputs. Returns the output of one that has no value.
#[inline]
fn derive(
    context: &Context,
    x: &[f64],
    y: &mut [f64],
    [slots, scratch]: &mut [Vec<f64>; 2],
) -> Option<usize> {
    context.derived.first()?;
    slots.clear();
    slots.extend(x.iter().chain(&y[..context.problem.model_outputs]));
    context.derived.iter().for_each(|formula| y[formula.output] = formula.program.eval(slots, scratch));
    context.derived.iter().map(|formula| formula.output).find(|&output| !y[output].is_finite())
}
