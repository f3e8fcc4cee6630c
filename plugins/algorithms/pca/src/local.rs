//! The local method of a hybrid, which the host runs by name.

use crate::chain::Particle;
use optiplug_sdk::{AlgorithmName, Kind, Param, Result, Run, Score, Setup, Subrun};

/// The evaluations for each variable that one search is allowed without constraints.
const ALLOWANCE: usize = 200;
/// The half-widths of the boxes in which the best point is polished, as shares of each range.
const ZOOMS: [f64; 4] = [1.0, 1e-2, 1e-4, 1e-6];

/// A hybrid's own local method. It can be coarse on a problem without constraints, where an error in
/// the point changes the objective only to second order.
pub struct Defaults {
    pub free: &'static str,
    pub constrained: &'static str,
}

/// The settings of a local search.
pub struct Local {
    algorithm: AlgorithmName,
    evaluations: Option<usize>,
    polish: bool,
}

/// The best point that the particle has held, and how far its polishing has come.
#[derive(Default)]
pub struct Record {
    particle: Option<Particle>,
    /// The place of the next box in [`ZOOMS`].
    zoom: usize,
    /// The count of evaluations at which that box is searched.
    due: Option<u64>,
}

impl Local {
    pub fn describe(setup: &mut Setup, defaults: Defaults) -> Self {
        let constrained = setup.problem().is_some_and(|problem| !problem.constraints.is_empty());
        let default = if constrained { defaults.constrained } else { defaults.free };
        Self {
            algorithm: setup
                .param(Param::new("local", AlgorithmName(default.to_owned())).help(
                    "the algorithm that improves an absorbed point: a name or a path, with parameters",
                )),
            evaluations: setup.param(
                Param::optional("local_evaluations")
                    .min(1)
                    .help("the most in one local search; default 200 a variable, or 1000 with constraints"),
            ),
            polish: setup.param(
                Param::new("polish", true).help("search again, in ever smaller boxes, around the best point"),
            ),
        }
    }

    /// Searches the whole box from `particle`, and moves that to the result if it is better.
    /// Returns whether there was a result.
    pub fn improve(&self, run: &mut Run, particle: &mut Particle) -> Result<bool> {
        self.search(run, particle, Subrun::new(&self.algorithm.0))
    }

    /// Makes `current` the record if it is better, and now and then takes one step in polishing the
    /// record. The chain never comes back to a point; this lets its searches be coarse or cut short
    /// and the answer still precise. It waits in between, since the record may be a false minimum.
    pub fn polish(&self, run: &mut Run, current: &Particle, record: &mut Record) -> Result<()> {
        let pause = (ALLOWANCE * current.x.len()) as u64;
        let best = record.particle.as_ref().map_or(Score::WORST, |best| best.score);
        if self.polish && current.score.is_valid() && current.score.beats(best) {
            let due = record.due.or(Some(run.progress().evaluations + pause));
            *record = Record { particle: Some(current.clone()), zoom: 0, due };
        }
        let (Some(particle), Some(due)) = (&mut record.particle, record.due) else { return Ok(()) };
        let (start, before) = (run.progress().evaluations, particle.score);
        if start < due {
            return Ok(());
        }

        let (problem, zoom) = (run.problem(), ZOOMS[record.zoom]);
        let around = |(axis, &x): (usize, &f64)| {
            let free = zoom == 1.0 || problem.kinds[axis] == Kind::Real;
            let reach = if free { zoom * problem.width(axis) } else { 0.0 };
            ((x - reach).max(problem.lower[axis]), (x + reach).min(problem.upper[axis]))
        };
        let (lower, upper): (Vec<f64>, Vec<f64>) = particle.x.iter().enumerate().map(around).unzip();
        if lower != upper {
            self.search(run, particle, Subrun::new(&self.algorithm.0).within(&lower, &upper))?;
        }

        let cost = run.progress().evaluations - start;
        let cut_short = cost >= self.allowance(run) && particle.score.beats(before);
        record.zoom += usize::from(!cut_short);
        record.due = (record.zoom < ZOOMS.len()).then_some(start + 2 * cost);
        Ok(())
    }

    fn search(&self, run: &mut Run, particle: &mut Particle, subrun: Subrun) -> Result<bool> {
        let subrun = subrun.start(&particle.x).evaluations(self.allowance(run));
        let Some(result) = run.solve(subrun)? else { return Ok(false) };
        if result.score.beats(particle.score) {
            *particle = Particle { x: result.x, score: result.score };
        }
        Ok(true)
    }

    fn allowance(&self, run: &Run) -> u64 {
        let problem = run.problem();
        let per_variable = if problem.constraints.is_empty() { ALLOWANCE } else { 5 * ALLOWANCE };
        self.evaluations.unwrap_or(per_variable * problem.dimension()) as u64
    }
}
