//! Every question to the host about drawn points, which are rounded on the way.

use crate::region::nearest_index;
use optiplug_sdk::{Kind, Problem, Result, Results, Run, Score};
use std::rc::Rc;

pub(crate) struct Gate<'a> {
    pub run: &'a mut Run,
    pub problem: Rc<Problem>,
    /// Whether some constraint is known only from a call of the model.
    pub paid: bool,
    free: bool,
    rounded: Vec<f64>,
    results: Results,
}

impl<'a> Gate<'a> {
    pub fn new(run: &'a mut Run) -> Self {
        let problem = run.problem();
        let any = |free| problem.constraints.iter().any(|condition| condition.free == free);
        Self {
            paid: any(false),
            free: any(true),
            run,
            problem,
            rounded: Vec::new(),
            results: Results::default(),
        }
    }

    fn round(&mut self, points: &[f64]) {
        let kinds = self.problem.kinds.iter().cycle();
        self.rounded.clear();
        self.rounded.extend(
            points.iter().zip(kinds).map(|(&x, &kind)| if kind == Kind::Real { x } else { nearest_index(x) }),
        );
    }

    /// Each point's violation of the free constraints.
    pub fn test(&mut self, points: &[f64]) -> Result<Vec<f64>> {
        if !self.free {
            return Ok(vec![0.0; points.len() / self.problem.dimension()]);
        }
        self.round(points);
        self.run.test(&self.rounded, &mut self.results)?;
        Ok(self.results.violations().to_vec())
    }

    /// Each point's score, from the model.
    pub fn evaluate(&mut self, points: &[f64]) -> Result<Vec<Score>> {
        if points.is_empty() {
            return Ok(Vec::new());
        }
        self.round(points);
        self.run.evaluate(&self.rounded, &mut self.results)?;
        Ok((0..self.results.count()).map(|point| self.results.score(point)).collect())
    }

    /// The objective of each feasible point, and `None` for the others. The model sees only points
    /// that meet the free constraints. Without `call_model` it sees none, and the objectives are NaN.
    pub fn admit(&mut self, points: &[f64], call_model: bool) -> Result<Vec<Option<f64>>> {
        let mut verdicts: Vec<_> =
            self.test(points)?.iter().map(|&v| (v == 0.0).then_some(f64::NAN)).collect();
        if call_model {
            let passed = points.chunks(self.problem.dimension()).zip(&verdicts).filter(|(_, v)| v.is_some());
            let scores = self.evaluate(&passed.flat_map(|(x, _)| x).copied().collect::<Vec<_>>())?;
            for (verdict, score) in verdicts.iter_mut().filter(|verdict| verdict.is_some()).zip(scores) {
                *verdict = score.is_feasible().then_some(score.objective);
            }
        }
        Ok(verdicts)
    }

    pub fn recommend(&mut self, x: &[f64]) {
        self.round(x);
        self.run.recommend(&self.rounded);
    }
}
