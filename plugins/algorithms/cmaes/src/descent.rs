//! One descent: CMA-ES from a point until it has nothing more to find there.

use crate::choices::Choices;
use crate::gaussian::Gaussian;
use crate::generation::Generation;
use crate::history::{End, History};
use crate::lagrangian::Lagrangian;
use crate::noise::NoiseWatch;
use crate::rates::Rates;
use crate::restarts::doubled;
use crate::space::Space;
use crate::surrogate::Surrogate;
use optiplug_sdk::{Result, Results, Rng, Run};

/// After this many generations in a row that show no way, a descent gives up.
const MOST_BLIND: usize = 20;

/// The settings of a descent.
pub struct Descent<'a> {
    pub space: &'a Space<'a>,
    pub population: usize,
    pub step: f64,
    pub diagonal: bool,
    pub surrogate: bool,
    /// The objective that it must beat to be of use.
    pub rival: Option<f64>,
}

/// How a descent went.
pub struct Outcome {
    pub end: End,
    pub samples: usize,
    /// The feasible objective that it reached; under noise, the last generation's median.
    pub level: Option<f64>,
}

impl Descent<'_> {
    /// Searches from `start`, or from a random point.
    pub fn run(&self, run: &mut Run, start: Option<Vec<f64>>, rng: &mut Rng) -> Result<Outcome> {
        let (space, problem) = (self.space, self.space.problem);
        let x = start.clone().unwrap_or_else(|| space.unit.random_point(problem, rng));
        let mut gaussian = space.gaussian(&x, self.step, self.diagonal);
        let mut choices =
            Choices::new(problem, &x, if start.is_some() { (1.0 - 4.0 * self.step).max(0.0) } else { 0.0 });
        let mut rates = Rates::new(space.axes.len(), self.population);
        let mut lagrangian = Lagrangian::new(problem);
        let mut surrogate = self.surrogate.then(|| Surrogate::new(problem, self.population));
        let mut noise = problem.noisy.then(|| NoiseWatch::new(&gaussian.mean));
        let mut history = History::new(x.len(), self.population, !lagrangian.is_empty(), self.rival);
        let (mut generation, mut results) = (Generation::default(), Results::default());
        // The latest good point, to fall back on.
        let mut refuge = Vec::new();
        if start.is_some() && !problem.noisy && run.evaluate_one(&x)?.score.is_feasible() {
            refuge = x;
        }
        let (mut samples, mut blind, mut level) = (0, 0, f64::INFINITY);

        let end = loop {
            generation.sample(rates.weights.len(), space, &gaussian, &choices, rng);
            samples += rates.weights.len();
            if let Some(surrogate) = &mut surrogate {
                level = level.min(surrogate.assess(run, space, &gaussian, &mut generation)?);
            } else {
                run.evaluate(generation.points.elements(), &mut results)?;
                lagrangian.assess(&results, &mut generation.merits);
                let feasible =
                    (0..results.count()).map(|row| results.score(row)).filter(|own| own.is_feasible());
                level = feasible.fold(level, |level, score| level.min(score.objective));
            }
            if !generation.rank() || (!lagrangian.is_empty() && is_uniformly_infeasible(&results)) {
                blind += 1;
                if blind == MOST_BLIND {
                    break End::Lost;
                }
                self.grope(&mut gaussian, &refuge, blind, rng);
                continue;
            }
            blind = 0;
            let safe = |&&row: &&usize| lagrangian.is_empty() || results.score(row).is_feasible();
            generation
                .order
                .iter()
                .find(safe)
                .inspect(|&&row| generation.points[row].clone_into(&mut refuge));

            gaussian.update(&generation.samples, &generation.order, &rates);
            space.centre(&mut gaussian, generation.parents(&rates));
            space.confine(&mut gaussian);

            choices.update(generation.parents(&rates), rates.effective);
            lagrangian.update(&results, &generation, &rates);

            if let Some(noise) = &mut noise {
                level = generation.median;
                if noise.is_stalled(generation.median, &gaussian.mean) {
                    rates = Rates::new(space.axes.len(), doubled(rates.weights.len(), problem.dimension()));
                    // Differences in the objective must stand out from the noise again.
                    gaussian.widen(4.0);
                    space.confine(&mut gaussian);
                }
                if level.is_finite() && self.rival.is_none_or(|rival| level < rival) {
                    self.recommend(run, &noise.estimate, &choices);
                }
            } else if let Some(end) = history.judge(&generation) {
                break end;
            }
            if space.is_resolved(&gaussian) {
                break End::Resolved;
            }
            if gaussian.is_degenerate() || space.is_diverging(&gaussian) {
                break End::Degenerate;
            }
        };
        Ok(Outcome { end, samples, level: level.is_finite().then_some(level) })
    }

    /// After `blind` generations that showed no way, draws in around a good point. Without one it
    /// looks wider, and then anywhere.
    fn grope(&self, gaussian: &mut Gaussian, refuge: &[f64], blind: usize, rng: &mut Rng) {
        let space = self.space;
        if !refuge.is_empty() {
            gaussian.mean = space.project(refuge);
            gaussian.widen(0.4);
        } else if blind < 3 {
            gaussian.widen(1.5);
        } else {
            *gaussian = space.gaussian(&space.unit.random_point(space.problem, rng), 0.1, self.diagonal);
        }
        space.confine(gaussian);
    }

    fn recommend(&self, run: &mut Run, mean: &[f64], choices: &Choices) {
        let mut x = vec![0.0; self.space.problem.dimension()];
        self.space.axes.iter().zip(mean).for_each(|(axis, &mean)| x[axis.coordinate] = axis.snap(mean));
        choices.mode(&mut x);
        run.recommend(&x);
    }
}

/// Whether all points with a result miss the constraints by the same amount, as beyond a yes/no
/// constraint. The objective alone would then lead further away.
fn is_uniformly_infeasible(results: &Results) -> bool {
    let mut known = results.violations().iter().filter(|violation| violation.is_finite());
    known
        .next()
        .is_some_and(|first| *first > 0.0 && known.next() == Some(first) && known.all(|other| other == first))
}
