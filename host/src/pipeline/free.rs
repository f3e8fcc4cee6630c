//! The constraints that need no call of the model: formulas of the variables, and constraint plugins.

use super::{Context, Sheet, Verdict};
use crate::execute::{Board, Executor, Status};
use crate::problem::Formula;
use crate::{Error, Result};
use std::sync::Arc;

pub struct ConstraintPlugin {
    pub executor: Box<dyn Executor>,
    pub board: Arc<Board>,
    /// The variables that make up its `x`.
    pub inputs: Vec<usize>,
    /// Where its outputs begin in a row of results.
    pub first_output: usize,
}

pub struct FreeConstraints {
    formulas: Vec<Formula>,
    plugins: Vec<(ConstraintPlugin, Record)>,
    /// The failures without one success after which a plugin is given up.
    patience: u64,
    /// How many points were kept from the model.
    pub rejected: u64,
    scratch: Vec<f64>,
}

/// How a plugin has fared.
#[derive(Default)]
struct Record {
    successes: u64,
    failures: u64,
}

impl FreeConstraints {
    pub fn new(formulas: Vec<Formula>, plugins: Vec<ConstraintPlugin>, patience: u64) -> Self {
        let plugins = plugins.into_iter().map(|plugin| (plugin, Record::default())).collect();
        Self { formulas, plugins, patience, rejected: 0, scratch: Vec::new() }
    }

    /// Writes the free outputs of the waiting points, and rejects those that the model must not see.
    /// A point where a constraint has no value can never be feasible, so it is rejected too.
    pub(super) fn apply(&mut self, sheet: &mut Sheet, context: &Context) -> Result<()> {
        if self.formulas.is_empty() && self.plugins.is_empty() {
            return Ok(());
        }
        let points: Vec<usize> =
            (0..sheet.count()).filter(|&point| sheet.verdicts[point] == Verdict::Waiting).collect();
        for (plugin, record) in &mut self.plugins {
            for points in points.chunks(plugin.board.capacity()) {
                plugin.evaluate(sheet, points, &mut self.scratch, context)?;
                record.update(plugin, points.len(), self.patience)?;
            }
        }
        for point in points {
            for formula in &self.formulas {
                sheet.y_mut(point)[formula.output] = formula.program.eval(sheet.x(point), &mut self.scratch);
            }
            let y = sheet.y(point);
            let mut free = context.judge.conditions.iter().filter(|condition| condition.free);
            if context.halt.is_set() {
                sheet.verdicts[point] = Verdict::Stopped;
            } else if free.any(|condition| {
                !y[condition.output].is_finite() || (condition.hard && condition.violation(y) > 0.0)
            }) {
                sheet.verdicts[point] = Verdict::Rejected;
                self.rejected += 1;
            }
        }
        Ok(())
    }
}

impl ConstraintPlugin {
    fn evaluate(
        &mut self,
        sheet: &mut Sheet,
        points: &[usize],
        x: &mut Vec<f64>,
        context: &Context,
    ) -> Result<()> {
        for (slot, &point) in points.iter().enumerate() {
            x.clear();
            x.extend(self.inputs.iter().map(|&variable| sheet.x(point)[variable]));
            self.board.stage(slot, 0, context.seed, x);
        }
        self.board.publish(points.len(), false);
        self.executor.execute(&self.board, &context.halt)?;
        for (slot, &point) in
            points.iter().enumerate().filter(|(slot, _)| self.board.status(*slot) == Some(Status::Ok))
        {
            sheet.y_mut(point)[self.first_output..][..self.board.shape().outputs]
                .copy_from_slice(self.board.y(slot));
        }
        Ok(())
    }
}

impl Record {
    /// Failures of a constraint are not evaluations and reach no journal, so the first is shown here.
    fn update(&mut self, plugin: &ConstraintPlugin, count: usize, patience: u64) -> Result<()> {
        let name = &plugin.executor.description().identity.name;
        for (slot, status) in (0..count).filter_map(|slot| Some((slot, plugin.board.status(slot)?))) {
            if status == Status::Ok {
                self.successes += 1;
                continue;
            }
            self.failures += 1;
            if self.failures == 1 {
                let (x, cause) = (plugin.board.x(slot..slot + 1), plugin.board.message(slot));
                tracing::warn!(
                    "the constraint `{name}` failed at {}: {cause}; the model is not called at such points",
                    crate::text::cut(&format!("{x:?}"), 200)
                );
            }
            if self.successes == 0 && self.failures >= patience {
                return Err(Error::other(format!(
                    "the constraint `{name}` has failed {patience} times without one success: {}",
                    plugin.board.message(slot)
                )));
            }
        }
        Ok(())
    }
}
