//! Optimises a model that lives in the calling program.
//!
//! The [`Study`] gives the variables, the budget and the algorithm, and names no model. The model
//! runs on the caller's thread, so it needs to be neither `Send` nor `'static`.
//!
//! ```
//! use optiplug::{Study, embed};
//!
//! let study = Study::from_text("variables.x = { min = -5, max = 5, size = 2 }\nbudget.evaluations = 2000")?;
//! let outcome = embed::minimize(study, |x| (x[0] - 1.0).powi(2) + x[1].powi(2))?;
//! assert!(outcome.best.is_some_and(|best| best.objective < 1e-6));
//! # Ok::<(), optiplug::Error>(())
//! ```
//!
//! An [`Optimizer`] adds constraints, gradients, a run file and resume, and lets the caller keep the loop:
//!
//! ```
//! use optiplug::embed::{Ask, Model, Optimizer};
//! use optiplug::{Options, Study};
//!
//! let mut study = Study::from_text("variables.x = { min = -5, max = 5 }\nbudget.evaluations = 2000")?;
//! study.set_algorithm("de(population=20)")?;
//! let model = Model::new("bowl").minimize("f").constrain("g", 2.0, f64::INFINITY);
//! let mut optimizer = Optimizer::new(study, &model, Options::default())?;
//! while let Ask::Evaluate(mut point) = optimizer.ask() {
//!     point.y[0] = point.x[0].powi(2);
//!     point.y[1] = point.x[0];
//!     optimizer.tell(point)?;
//! }
//! assert!(optimizer.finish()?.best.is_some_and(|best| (best.objective - 4.0).abs() < 1e-3));
//! # Ok::<(), optiplug::Error>(())
//! ```

mod evaluation;
mod model;
mod optimizer;
mod relay;

pub use crate::plugin::Role;
pub use evaluation::Evaluation;
pub use model::Model;
pub use optimizer::{Ask, Optimizer};

use crate::{Options, Outcome, Result, Study};

/// Minimises `objective` over the study's variables. It is the output `f`, and NaN fails a point.
pub fn minimize(study: Study, mut objective: impl FnMut(&[f64]) -> f64) -> Result<Outcome> {
    Optimizer::new(study, &Model::new("function").minimize("f"), Options::default())?
        .minimize(|point| point.y[0] = objective(&point.x))
}
