//! Ruban's selective averaging of coordinates.
//!
//! The state is a box. Each step draws feasible points in it, weights them by their objective, and
//! moves and shrinks the box to their weighted mean and spread. Averaging many points makes the
//! method indifferent to noise and to jumps in the objective.

mod choices;
mod cloud;
mod gate;
mod kernel;
mod region;
mod sampler;
mod search;
mod settings;
mod walk;

use optiplug_sdk::{Algorithm, Features, Result, Run, Setup};
use settings::Settings;

/// The `selective-averaging` algorithm.
pub struct SelectiveAveraging(Settings);

impl Algorithm for SelectiveAveraging {
    const NAME: &str = "selective-averaging";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "Shrinks a box around a weighted mean; for noisy or discontinuous objectives";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.set_features(Features::ORDERED | Features::CHOICES | Features::INEQUALITIES);
        let settings = Settings::read(setup)?;
        if let Some(problem) = setup.problem() {
            optiplug_memory::Plan::new(setup).points("points", settings.points(&problem, None), 8)?;
        }
        Ok(Self(settings))
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        choices::search_each(&self.0, run)
    }
}
