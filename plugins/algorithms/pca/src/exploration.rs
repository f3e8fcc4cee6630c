//! Random tries near the particle, which moves to each improvement.

use crate::chain::Particle;
use optiplug_rounds::other_choice;
use optiplug_sdk::{Kind, Param, Problem, Result, Results, Rng, Run, Score, Setup};

#[derive(Clone, Copy, PartialEq)]
enum Rule {
    /// A radius drawn on a logarithmic scale, as a share of each range.
    Multiscale,
    /// Sacco's: each coordinate is multiplied by a factor near 1.
    Classic,
}

/// The settings of exploration.
#[derive(Clone, Copy)]
pub struct Exploration {
    rule: Rule,
    radius: f64,
    decades: f64,
    tries: usize,
}

impl Exploration {
    pub fn describe(setup: &mut Setup) -> Self {
        Self {
            rule: setup.option(
                "exploration",
                &[("multiscale", Rule::Multiscale), ("classic", Rule::Classic)],
                "how nearby points are drawn: within a share of each range, or of each value",
            ),
            radius: setup.param(
                Param::new("radius", 0.2).range(1e-12, 1).help("the largest step of exploration, as a share"),
            ),
            decades: setup.param(
                Param::new("decades", 3.0)
                    .range(0, 16)
                    .help("the powers of ten that multiscale steps span, down from the radius"),
            ),
            tries: setup.param(
                Param::new("tries", 100)
                    .min(1)
                    .help("the failures in a row that end an exploration; for classic, its number of tries"),
            ),
        }
    }

    /// Fills `x` with a point near `centre`.
    fn draw(&self, problem: &Problem, rng: &mut Rng, centre: &[f64], x: &mut [f64]) {
        let radius = self.radius * libm::pow(10.0, -self.decades * rng.uniform());
        for (coordinate, (x, &centre)) in x.iter_mut().zip(centre).enumerate() {
            *x = match (problem.kinds[coordinate], self.rule) {
                (Kind::Choice, _) => centre,
                (_, Rule::Multiscale) => centre + radius * problem.width(coordinate) * rng.between(-1.0, 1.0),
                (_, Rule::Classic) => {
                    let (least, most) =
                        (1.0 - self.radius * rng.uniform(), 1.0 + self.radius * rng.uniform());
                    centre * rng.between(least, most)
                }
            };
        }
        problem.snap(x);

        // Small steps never change a discrete value. So half of the tries pick a coordinate, and
        // change it outright if it is discrete; so does each try that would be a repeat.
        if rng.uniform() < 0.5 || x == centre {
            let coordinate = rng.below(x.len());
            let (lower, upper, value) =
                (problem.lower[coordinate], problem.upper[coordinate], centre[coordinate]);
            match problem.kinds[coordinate] {
                Kind::Real => {}
                Kind::Integer => {
                    let up = value == lower || (value < upper && rng.uniform() < 0.5);
                    x[coordinate] = if up { value + 1.0 } else { value - 1.0 };
                }
                Kind::Choice => x[coordinate] = other_choice(problem, rng, centre, coordinate),
            }
        }
    }
}

/// Exploration, with its room for one batch.
pub struct Explorer {
    settings: Exploration,
    batch: usize,
    rng: Rng,
    points: Vec<f64>,
    results: Results,
}

impl Explorer {
    pub fn new(run: &mut Run, settings: Exploration, batch: usize) -> Self {
        Self { settings, batch, rng: run.rng(), points: Vec::new(), results: Results::default() }
    }

    /// Tries batches of points around `particle`, and moves it to the best of each if that is better.
    pub fn explore(&mut self, run: &mut Run, particle: &mut Particle) -> Result<()> {
        if particle.score == Score::WORST {
            // The model has failed there, and probably does nearby. A uniform point is the better bet.
            return Ok(());
        }
        let (problem, size) = (run.problem(), particle.x.len());
        self.points.resize(self.batch * size, 0.0);
        let mut tries = 0;
        while tries < self.settings.tries {
            for x in self.points.chunks_mut(size) {
                self.settings.draw(&problem, &mut self.rng, &particle.x, x);
            }
            run.evaluate(&self.points, &mut self.results)?;
            tries += self.batch;
            for (index, x) in self.points.chunks(size).enumerate() {
                if self.results.score(index).beats(particle.score) {
                    particle.x.copy_from_slice(x);
                    particle.score = self.results.score(index);
                    if self.settings.rule == Rule::Multiscale {
                        tries = 0;
                    }
                }
            }
        }
        Ok(())
    }
}
