//! The chain of perturbation, absorption and scattering.

use crate::exploration::{Exploration, Explorer};
use crate::local::{Local, Record};
use crate::scattering::Scattering;
use optiplug_sdk::{Param, Result, Results, Rng, Run, Score, Setup};

/// The points in a batch, unless the parameter or the study asks for another number.
const BATCH: usize = 8;

/// A point and its score.
#[derive(Clone)]
pub struct Particle {
    pub x: Vec<f64>,
    pub score: Score,
}

/// The settings of a chain.
pub struct Chain {
    local: Option<Local>,
    exploration: Exploration,
    batch: usize,
}

impl Chain {
    pub fn describe(setup: &mut Setup, local: Option<Local>) -> Result<Self> {
        let exploration = Exploration::describe(setup);
        let batch =
            setup.param(Param::optional("batch").range(1, 100_000).help(
                "independent points evaluated at once; default 8, or the study's batch if that is larger",
            ));
        let batch =
            batch.unwrap_or(setup.problem().and_then(|problem| problem.batch).unwrap_or(0).max(BATCH));
        optiplug_memory::Plan::new(setup).points("batch", batch, 2)?;
        Ok(Self { local, exploration, batch })
    }

    pub fn search(&self, run: &mut Run) -> Result<()> {
        let (problem, mut rng) = (run.problem(), run.rng());
        let mut uniform = UniformPoints::new(run, self.batch);
        let mut explorer = Explorer::new(run, self.exploration, self.batch);
        let (mut scattering, mut record) = (Scattering::default(), Record::default());
        let blank = || Particle { x: vec![0.0; problem.dimension()], score: Score::WORST };
        let (mut current, mut new) = (blank(), blank());

        // Whether `current` is the result of a local search, which exploration would not improve.
        let mut settled = false;
        match problem.start() {
            Some(start) => current = Particle { x: start.to_vec(), score: run.evaluate_one(start)?.score },
            None => uniform.next(run, &mut current)?,
        }
        scattering.add_sample(current.score);
        if problem.start().is_some() {
            settled = self.improve(run, &mut explorer, &mut current)?;
        }
        loop {
            scattering.add_result(current.score);
            if let Some(local) = &self.local {
                local.polish(run, &current, &mut record)?;
            }
            uniform.next(run, &mut new)?;
            scattering.add_sample(new.score);
            if new.score.beats(current.score) {
                std::mem::swap(&mut current, &mut new);
                settled = self.improve(run, &mut explorer, &mut current)?;
            } else if rng.uniform() < scattering.probability(new.score) {
                uniform.next(run, &mut current)?;
                settled = false;
            } else if !settled {
                explorer.explore(run, &mut current)?;
            }
        }
    }

    /// Improves an absorbed point. Returns whether the local method did so, and not exploration.
    fn improve(&self, run: &mut Run, explorer: &mut Explorer, current: &mut Particle) -> Result<bool> {
        let Some(local) = &self.local else { return explorer.explore(run, current).map(|()| false) };
        if !current.score.is_valid() {
            // Exploration finds the way into the region that hard constraints allow, at no cost.
            explorer.explore(run, current)?;
        }
        let settled = current.score.is_valid() && local.improve(run, current)?;
        if !settled {
            explorer.explore(run, current)?;
        }
        Ok(settled)
    }
}

/// Uniform points. They depend on nothing in the chain, so they are evaluated ahead, in batches.
struct UniformPoints {
    rng: Rng,
    points: Vec<f64>,
    results: Results,
    taken: usize,
}

impl UniformPoints {
    fn new(run: &mut Run, batch: usize) -> Self {
        let points = vec![0.0; batch * run.problem().dimension()];
        Self { rng: run.rng(), points, results: Results::default(), taken: 0 }
    }

    fn next(&mut self, run: &mut Run, particle: &mut Particle) -> Result<()> {
        let size = particle.x.len();
        if self.taken == self.results.count() {
            let problem = run.problem();
            self.points.chunks_mut(size).for_each(|x| problem.sample(&mut self.rng, x));
            run.evaluate(&self.points, &mut self.results)?;
            self.taken = 0;
        }
        particle.x.copy_from_slice(&self.points[self.taken * size..][..size]);
        particle.score = self.results.score(self.taken);
        self.taken += 1;
        Ok(())
    }
}
