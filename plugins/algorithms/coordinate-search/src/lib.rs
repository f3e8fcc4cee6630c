//! `coordinate-search`: a global search along each coordinate, all interleaved.
//!
//! It solves separable problems, however rugged, at a cost that is linear in the number of variables.

mod line;

use line::Line;
use optiplug_sdk::{Algorithm, Param, Point, Result, Results, Run, Score, Setup};
use optiplug_starts::Starts;

/// The `coordinate-search` algorithm.
#[derive(Clone, Debug)]
pub struct CoordinateSearch {
    patience: usize,
    rounds: usize,
    sweeps: usize,
    restarts: usize,
}

impl Algorithm for CoordinateSearch {
    const NAME: &str = "coordinate-search";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "Global search along each coordinate (Brent-STEP), for separable problems";

    fn describe(setup: &mut Setup) -> Result<Self> {
        Ok(Self {
            patience: setup.param(
                Param::new("patience", 80).range(1, 1_000_000).help(
                    "samples along a coordinate without finding a better dip, before it is only polished",
                ),
            ),
            rounds: setup.param(
                Param::new("rounds", 10)
                    .min(1)
                    .help("most global searches; another follows only if the variables proved coupled"),
            ),
            sweeps: setup.param(
                Param::new("sweeps", 100)
                    .help("most local sweeps after each global search; they end when one gains nothing"),
            ),
            restarts: setup.param(
                Param::new("restarts", 0)
                    .help("further searches, from the other starts and then from random points"),
            ),
        })
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        let mut starts = Starts::new(run);
        for _ in 0..=self.restarts {
            let mut search = Search {
                best: starts.next(run)?,
                lines: Vec::new(),
                coupled: false,
                results: Results::default(),
            };
            for _ in 0..self.rounds {
                let before = search.best.clone();
                search.globally(run, self.patience)?;
                search.locally(run, &before.x, self.sweeps)?;
                if !(search.coupled && gains(search.best.score, before.score)) {
                    break;
                }
            }
            starts.finish(run, &search.best);
        }
        Ok(())
    }
}

/// A search from one start.
struct Search {
    best: Point,
    lines: Vec<Line>,
    /// Whether the effects of the coordinates have failed to add up in this round.
    coupled: bool,
    results: Results,
}

impl Search {
    /// Searches every coordinate from bound to bound.
    fn globally(&mut self, run: &mut Run, patience: usize) -> Result<()> {
        let (problem, mut rng) = (run.problem(), run.rng());
        let line = |(i, &at): (usize, &f64)| Line::global(&problem, i, at, patience, &mut rng);
        self.lines = self.best.x.iter().enumerate().map(line).collect();
        self.coupled = false;
        while self.step(run, 0..problem.dimension())? {}
        Ok(())
    }

    /// Sweeps the coordinates one at a time, each at the scale of its last move, while that gains.
    fn locally(&mut self, run: &mut Run, origin: &[f64], sweeps: usize) -> Result<()> {
        let problem = run.problem();
        let reach = |i: usize| {
            let length = problem.width(i).min(self.best.x[i].abs().max(1.0));
            (0.01 * (self.best.x[i] - origin[i]).abs()).clamp(1e-6 * length, length)
        };
        let mut reaches: Vec<f64> = (0..origin.len()).map(reach).collect();
        for _ in 0..sweeps {
            let before = self.best.score;
            for (i, reach) in reaches.iter_mut().enumerate() {
                let from = self.best.x[i];
                self.lines[i].make_local(*reach);
                while self.step(run, i..i + 1)? {}
                *reach = (self.best.x[i] - from).abs().max(0.2 * *reach);
            }
            if !gains(self.best.score, before) {
                break;
            }
            self.coupled = true;
        }
        Ok(())
    }

    /// Samples each of `coordinates` once, as one batch, and then tries all improvements together.
    /// Returns false when they have nothing left to sample.
    fn step(&mut self, run: &mut Run, coordinates: std::ops::Range<usize>) -> Result<bool> {
        let base = self.best.clone();
        let moves: Vec<(usize, f64)> =
            coordinates.filter_map(|i| Some((i, self.lines[i].propose(noise(base.score))?))).collect();
        let mut better = Vec::new();
        // One batch, unless that would take more than 32 MB.
        for moves in moves.chunks(((1 << 22) / base.x.len()).max(1)) {
            let mut batch = base.x.repeat(moves.len());
            batch.chunks_mut(base.x.len()).zip(moves).for_each(|(x, &(i, at))| x[i] = at);
            run.evaluate(&batch, &mut self.results)?;
            for (place, (x, &(i, at))) in batch.chunks(base.x.len()).zip(moves).enumerate() {
                let score = self.results.score(place);
                if rise(score, base.score) >= 0.0 {
                    self.lines[i].add(at, rise(score, base.score));
                    continue;
                }
                better.push((i, at, rise(score, base.score)));
                if score.beats(self.best.score) {
                    self.best = self.results.point(place, x);
                }
            }
        }
        self.combine(run, &base, &mut better)?;
        // Rises in violation say nothing about the objective.
        self.coupled |= !base.score.is_feasible();
        for &(i, at, rise) in better.iter().filter(|&&(i, at, _)| self.best.x[i] == at) {
            self.lines[i].improve(at, rise);
        }
        run.recommend(&self.best.x);
        Ok(!moves.is_empty())
    }

    /// Makes all the `better` moves (coordinate, place, rise) from `base` at once, or else the best half
    /// of them, and so on, until that beats the best single one.
    fn combine(&mut self, run: &mut Run, base: &Point, better: &mut [(usize, f64, f64)]) -> Result<()> {
        better.sort_by(|a, b| a.2.total_cmp(&b.2));
        let mut moves = &*better;
        while moves.len() > 1 {
            let mut x = base.x.clone();
            moves.iter().for_each(|&(i, at, _)| x[i] = at);
            let point = run.evaluate_one(&x)?;
            let expected: f64 = moves.iter().map(|(_, _, rise)| rise).sum();
            let rounding = 8.0 * moves.len() as f64 * noise(base.score);
            let mismatch = (rise(point.score, base.score) - expected).abs() - rounding;
            self.coupled |= mismatch > 1e-3 * expected.abs();
            // Outputs may be rounded, so only a mismatch in their leading digits is taken as proof.
            if point.score.is_feasible()
                && mismatch > 0.1 * expected.abs() + 1e-4 * base.score.objective.abs()
            {
                self.lines.iter_mut().for_each(Line::lose_patience);
            }
            if point.score.is_valid() && point.score.beats(self.best.score) {
                self.best = point;
                break;
            }
            moves = &moves[..moves.len() / 2];
        }
        Ok(())
    }
}

/// How much worse `score` is than `base`: in violation until `base` is feasible, then in objective.
fn rise(score: Score, base: Score) -> f64 {
    match (base.is_feasible(), score.is_feasible()) {
        (true, true) => score.objective - base.objective,
        (false, _) if score.is_valid() => score.violation - base.violation,
        _ => f64::INFINITY,
    }
}

/// The rounding error of a rise from `base`.
fn noise(base: Score) -> f64 {
    2.0 * f64::EPSILON * if base.is_feasible() { base.objective.abs() } else { base.violation }
}

/// Whether `score` is better than `base` by more than rounding.
fn gains(score: Score, base: Score) -> bool {
    rise(score, base) < -16.0 * noise(base)
}
