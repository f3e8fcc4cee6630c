//! Runs the parts, and logs each choice with its reason.

use crate::facts::Facts;
use crate::job::Job;
use optiplug_sdk::{Level, Point, Problem, Result, Rng, Run, Score};
use optiplug_unit_box::UnitBox;
use std::rc::Rc;

/// The run, with what every stage needs to know about it.
pub struct Team<'a> {
    pub run: &'a mut Run,
    pub problem: Rc<Problem>,
    pub facts: Facts,
    pub rng: Rng,
    /// Whether most of the first random points failed.
    pub mostly_fails: bool,
    /// Whether a joint descent has met a constraint that shows no way back.
    pub has_cliffs: bool,
    unit: UnitBox,
}

impl<'a> Team<'a> {
    pub fn new(run: &'a mut Run) -> Self {
        let (problem, rng) = (run.problem(), run.rng());
        let unit = UnitBox::of_plausible_ranges(&problem);
        Self {
            run,
            facts: Facts::of(&problem, &unit),
            unit,
            problem,
            rng,
            mostly_fails: false,
            has_cliffs: false,
        }
    }

    pub fn say(&mut self, message: &str) {
        self.run.log(Level::Info, message);
    }

    /// Logs the start of a search that is not a sub-run.
    pub fn announce(&mut self, search: &str) {
        self.say(&format!("after {} evaluations, {search}", self.spent()));
    }

    /// The range of each coordinate, or what stands in for one without an end.
    pub fn scales(&self) -> &[f64] {
        self.unit.scales()
    }

    pub fn spent(&self) -> u64 {
        self.run.progress().evaluations
    }

    /// Whether the budget allows so many gradients, and a few steps after them.
    pub fn affords_gradients(&self, count: u64) -> bool {
        self.run.progress().left.is_none_or(|left| left >= count * self.facts.gradient_cost() + 4)
    }

    pub fn best_score(&self) -> Score {
        self.run.best().map_or(Score::WORST, |best| best.score)
    }

    /// The best point so far, or a random one while no point has a result.
    pub fn best_point(&mut self) -> Vec<f64> {
        self.run.best().map_or_else(|| self.random_point(), |best| best.x)
    }

    /// A point anywhere in the box; around the user's start where the box has no end.
    pub fn random_point(&mut self) -> Vec<f64> {
        self.unit.random_point(&self.problem, &mut self.rng)
    }

    /// A random point, drawn in towards the user's start if there is one.
    pub fn near_start(&mut self) -> Vec<f64> {
        let mut x = self.random_point();
        if let Some(start) = self.problem.start() {
            let reach = libm::exp10(self.rng.between(-2.5, 0.0));
            x.iter_mut().zip(start).for_each(|(x, start)| *x = start + reach * (*x - start));
            self.problem.snap(&mut x);
        }
        x
    }

    /// Whether `answer` is better than the best point `before` it, and not just a polished copy of it.
    pub fn is_new_optimum(&self, answer: &Point, before: Option<&Point>) -> bool {
        before.is_none_or(|before| {
            let mut moves = answer.x.iter().zip(&before.x).zip(self.unit.scales());
            answer.score.beats(before.score)
                && moves.any(|((new, old), scale)| (new - old).abs() > 1e-3 * scale)
        })
    }

    /// A random point. If the model mostly fails, it is drawn in towards the best point.
    pub fn fresh_start(&mut self) -> Vec<f64> {
        let (progress, mut x) = (self.run.progress(), self.random_point());
        if let Some(best) =
            self.run.best().filter(|_| self.mostly_fails || 2 * progress.failed > progress.evaluations)
        {
            let reach = self.rng.uniform();
            x.iter_mut().zip(&best.x).for_each(|(x, best)| *x = best + reach * (*x - best));
            self.problem.snap(&mut x);
        }
        x
    }

    /// The best point, with either a few coordinates drawn anew or all of them moved a little.
    pub fn variation(&mut self) -> Vec<f64> {
        let (mut x, other) = (self.best_point(), self.random_point());
        if self.rng.uniform() < 0.5 {
            for _ in 0..=self.rng.below(3) {
                let coordinate = self.rng.below(x.len());
                x[coordinate] = other[coordinate];
            }
        } else {
            let reach = libm::exp10(self.rng.between(-1.5, -0.3));
            x.iter_mut().zip(other).for_each(|(x, other)| *x += reach * (other - *x));
        }
        self.problem.snap(&mut x);
        x
    }

    /// Refines the real variables of the best point.
    pub fn polish(&mut self) -> Result<()> {
        if self.facts.reals > 0 {
            let (start, job) = (self.best_point(), Job::sqp("it refines the new best point", &self.facts));
            self.solve(job.with("step", 0.01).from(&start))?;
        }
        Ok(())
    }

    /// Runs a job, and returns its answer if it has one.
    pub fn solve(&mut self, job: Job) -> Result<Option<Point>> {
        let (name, before, spent) = (job.name(), self.best_score(), self.spent());
        let level = if job.routine { Level::Debug } else { Level::Info };
        self.run.log(level, &format!("after {spent} evaluations, {name}: {}", job.why));
        let answer = self.run.solve(job.subrun(&name))?;
        let (score, cost) = (answer.as_ref().map_or(Score::WORST, |point| point.score), self.spent() - spent);
        if score.beats(before) && !job.routine && !self.problem.noisy {
            self.say(&format!("{} found a new best point, in {cost} evaluations", job.algorithm));
        }
        Ok(answer)
    }
}
