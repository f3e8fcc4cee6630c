//! On resume, hands out the recorded evaluations in order, reading them a page at a time.

use crate::Result;
use crate::journal::{Evaluation, Filter, RunFile};
use crate::problem::{Variable, VariableKind};
use std::collections::VecDeque;

/// The numbers in one page.
const PAGE_VALUES: usize = 1 << 16;
/// The share of its size by which a real variable may differ from the record, and still be taken for it.
const ROUNDING: f64 = 1e-12;

/// Whether a proposed point is the recorded one, but for rounding.
///
/// A run file may have been written with another maths library, by the host or by a plugin. The journal
/// keeps the recorded point with its own result, so only the algorithm is told of a point beside it.
pub(super) fn is_same_point(variables: &[Variable], recorded: &[f64], proposed: &[f64]) -> bool {
    variables.iter().zip(recorded).zip(proposed).all(|((variable, &recorded), &proposed)| {
        let continuous = variable.kind == VariableKind::Real && variable.step.is_none();
        recorded == proposed || (continuous && (recorded - proposed).abs() <= ROUNDING * recorded.abs())
    })
}

#[derive(Default)]
pub struct Replay {
    /// `None` once everything has been handed out.
    file: Option<RunFile>,
    page: VecDeque<Evaluation>,
    /// The last number on record, and the last that the algorithm asked for.
    last: u64,
    last_searched: u64,
}

impl Replay {
    pub fn new(file: RunFile) -> Result<Self> {
        Ok(Self {
            last: file.state()?.last,
            last_searched: file.last_searched()?,
            page: VecDeque::new(),
            file: Some(file),
        })
    }

    /// Whether recorded evaluations may be left.
    #[inline]
    pub fn is_active(&self) -> bool {
        self.file.is_some()
    }

    /// Whether, after evaluation `number`, the algorithm has yet to catch up.
    pub fn is_behind(&self, number: u64) -> bool {
        number < self.last_searched
    }

    /// The recorded evaluation with this number. Numbers must be asked for in rising order.
    #[inline]
    pub(super) fn take(&mut self, number: u64) -> Result<Option<Evaluation>> {
        if self.file.is_none() { Ok(None) } else { self.read(number) }
    }

    fn read(&mut self, number: u64) -> Result<Option<Evaluation>> {
        if number > self.last {
            self.file = None;
        }
        if let Some(file) = self.file.as_ref().filter(|_| self.page.is_empty()) {
            let problem = &file.header().problem;
            let count = PAGE_VALUES.div_ceil(problem.variables.len() + problem.outputs.len() + 16) as u64;
            self.page = file.collect(Filter::Range { after: number - 1, last: self.last, count })?.into();
        }
        Ok(self.page.pop_front_if(|recorded| recorded.entry.number == number))
    }
}
