//! One descent: CMA-ES from a point until it has nothing more to find there.

use crate::answer::Answer;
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
/// The most evaluations of one point that measure the noise of the constraints.
const MOST_REPEATS: usize = 100;

/// What a descent is asked to do.
pub struct Settings {
    pub population: usize,
    pub step: f64,
    pub diagonal: bool,
    pub surrogate: bool,
    /// The objective that it must beat to be of use.
    pub rival: Option<f64>,
}

/// The state of a descent.
pub struct Descent<'a> {
    /// The points that it has drawn.
    pub samples: usize,
    /// The feasible objective that it has reached; under noise, the latest generation's median.
    pub level: f64,
    space: &'a Space<'a>,
    settings: Settings,
    gaussian: Gaussian,
    choices: Choices,
    rates: Rates,
    lagrangian: Lagrangian,
    surrogate: Option<Surrogate>,
    noise: Option<(NoiseWatch, Answer)>,
    history: History,
    generation: Generation,
    results: Results,
    /// The latest good point, to fall back on; empty while there is none.
    refuge: Vec<f64>,
    /// The generations in a row that showed no way.
    blind: usize,
}

impl<'a> Descent<'a> {
    /// Sets out from `start`, or from a random point.
    pub fn new(
        run: &mut Run,
        space: &'a Space<'a>,
        settings: Settings,
        start: Option<&[f64]>,
        rng: &mut Rng,
    ) -> Result<Self> {
        let (problem, Settings { population, step, .. }) = (space.problem, &settings);
        let x = start.map_or_else(|| space.unit.random_point(problem, rng), <[f64]>::to_vec);
        let gaussian = space.gaussian(&x, *step, settings.diagonal);
        let trust = if start.is_some() { (1.0 - 4.0 * step).max(0.0) } else { 0.0 };
        let lagrangian = Lagrangian::new(problem);
        let safe = start.is_some() && !problem.noisy && run.evaluate_one(&x)?.score.is_feasible();
        let answer = problem.noisy.then(|| Answer::new(run, start)).transpose()?;
        Ok(Self {
            samples: 0,
            level: f64::INFINITY,
            space,
            choices: Choices::new(problem, &x, trust),
            rates: Rates::new(space.axes.len(), *population),
            surrogate: settings.surrogate.then(|| Surrogate::new(problem, *population)),
            noise: answer.map(|answer| (NoiseWatch::new(&gaussian.mean), answer)),
            history: History::new(x.len(), *population, !lagrangian.is_empty(), settings.rival),
            generation: Generation::default(),
            results: Results::default(),
            refuge: if safe { x } else { Vec::new() },
            blind: 0,
            gaussian,
            lagrangian,
            settings,
        })
    }

    /// Breeds generations until there is a reason to stop.
    pub fn run(&mut self, run: &mut Run, rng: &mut Rng) -> Result<End> {
        loop {
            let population = self.rates.weights.len();
            self.generation.sample(population, self.space, &self.gaussian, &self.choices, rng);
            self.samples += population;
            self.assess(run)?;
            let end = if self.generation.rank() && !self.is_uniformly_infeasible() {
                self.learn();
                self.ride_out_noise(run)?;
                self.end()
            } else {
                self.grope(rng)
            };
            if let Some(end) = end {
                return Ok(end);
            }
        }
    }

    /// Gives each point of the generation its merit.
    fn assess(&mut self, run: &mut Run) -> Result<()> {
        let best = if let Some(surrogate) = &mut self.surrogate {
            surrogate.assess(run, self.space, &self.gaussian, &mut self.generation)?
        } else {
            run.evaluate(self.generation.points.elements(), &mut self.results)?;
            self.lagrangian.assess(&self.results, &mut self.generation.merits);
            let scores = (0..self.results.count()).map(|row| self.results.score(row));
            scores
                .filter(|score| score.is_feasible())
                .fold(f64::INFINITY, |best, score| best.min(score.objective))
        };
        self.level = self.level.min(best);
        Ok(())
    }

    /// Whether all points with a result miss the constraints by the same amount, as beyond a yes/no
    /// constraint. The objective alone would then lead further away.
    fn is_uniformly_infeasible(&self) -> bool {
        let mut known = self.results.violations().iter().filter(|violation| violation.is_finite());
        let first = known.next().filter(|&&first| first > 0.0 && !self.lagrangian.is_empty());
        first.is_some() && known.next() == first && known.all(|other| Some(other) == first)
    }

    /// Moves everything that adapts towards the better points.
    fn learn(&mut self) {
        let (generation, rates) = (&self.generation, &self.rates);
        self.gaussian.update(&generation.samples, &generation.order, rates);
        self.space.centre(&mut self.gaussian, generation.parents(rates));
        self.space.confine(&mut self.gaussian);
        self.choices.update(generation.parents(rates), rates.effective);
        self.lagrangian.update(&self.results, generation, rates);

        let is_safe = |&&row: &&usize| self.lagrangian.is_empty() || self.results.score(row).is_feasible();
        if let Some(&row) = generation.order.iter().find(is_safe) {
            generation.points[row].clone_into(&mut self.refuge);
        }
        self.blind = 0;
    }

    /// Under noise, grows the population when progress is lost in it, and reviews the answer.
    fn ride_out_noise(&mut self, run: &mut Run) -> Result<()> {
        let (Some((noise, answer)), space) = (&mut self.noise, self.space) else { return Ok(()) };
        let dimension = space.problem.dimension();
        self.level = self.generation.median;
        let stalled = noise.is_stalled(self.level, &self.gaussian.mean);
        if stalled {
            self.rates = Rates::new(space.axes.len(), doubled(self.rates.weights.len(), dimension));
            // Differences in the objective must stand out from the noise again.
            self.gaussian.widen(4.0);
            space.confine(&mut self.gaussian);
        }
        if self.level < self.settings.rival.unwrap_or(f64::INFINITY) {
            let mut x = vec![0.0; dimension];
            space
                .axes
                .iter()
                .zip(&noise.estimate)
                .for_each(|(axis, &mean)| x[axis.coordinate] = axis.snap(mean));
            self.choices.mode(&mut x);
            answer.review(run, &x, &self.generation, &self.results)?;
        }
        if stalled && !self.lagrangian.is_empty() {
            let mut repeats = Results::default();
            let leader = &self.generation.points[self.generation.order[0]];
            run.evaluate(&leader.repeat(self.generation.order.len().min(MOST_REPEATS)), &mut repeats)?;
            self.lagrangian.measure_noise(space.problem, &repeats);
        }
        Ok(())
    }

    fn end(&mut self) -> Option<End> {
        let degenerate = self.gaussian.is_degenerate() || self.space.is_diverging(&self.gaussian);
        let settled = if self.noise.is_some() { None } else { self.history.judge(&self.generation) };
        settled
            .or(self.space.is_resolved(&self.gaussian).then_some(End::Resolved))
            .or(degenerate.then_some(End::Degenerate))
    }

    /// After a generation that showed no way, draws in around a good point. Without one it looks
    /// wider, and then anywhere.
    fn grope(&mut self, rng: &mut Rng) -> Option<End> {
        let space = self.space;
        self.blind += 1;
        if self.blind == MOST_BLIND {
            return Some(End::Lost);
        } else if !self.refuge.is_empty() {
            self.gaussian.mean = space.project(&self.refuge);
            self.gaussian.widen(0.4);
        } else if self.blind < 3 {
            self.gaussian.widen(1.5);
        } else {
            self.gaussian =
                space.gaussian(&space.unit.random_point(space.problem, rng), 0.1, self.settings.diagonal);
        }
        space.confine(&mut self.gaussian);
        None
    }
}
