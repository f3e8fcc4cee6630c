//! Projected gradient descent with adaptive step relaxation, after Tolstykh.
//!
//! There is no line search: the step grows a little after each success and is cut after a failure,
//! so an iteration costs little more than one value and one gradient. Rules A, B and C differ in how
//! it grows. The automatic mode walks on from each extremum, across the next ridge, to list others.

mod descent;
mod gradient;
mod line_search;
mod settings;
mod space;
mod survey;
mod switches;

use optiplug_sdk::{Algorithm, Features, Result, Run, Setup};
use settings::Settings;

/// The `adaptive-gradient` algorithm.
pub struct AdaptiveGradient(Settings);

impl Algorithm for AdaptiveGradient {
    const NAME: &str = "adaptive-gradient";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "Projected gradient descent whose step adapts without a line search";

    fn describe(setup: &mut Setup) -> Result<Self> {
        setup.set_features(Features::UNBOUNDED);
        let settings = Settings::read(setup)?;
        let mut plan = optiplug_memory::Plan::new(setup);
        plan.derivatives(1)?;
        plan.batch(2)?;
        Ok(Self(settings))
    }

    fn search(&self, run: &mut Run) -> Result<()> {
        survey::survey(run, &self.0)
    }
}
