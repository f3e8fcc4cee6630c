//! How a caller has the model evaluated by an executor of its own: in its own program, or on other
//! machines. Constraint plugins are loaded as ever.

use crate::Result;
use crate::execute::{Executor, Job};
use crate::halt::Halt;
use crate::plugin::Finder;
use crate::problem::Variable;
use crate::study::{Isolation, Settings, Study};
use std::fmt;
use std::sync::Arc;

/// What a [`Supplier`] is asked for.
#[cfg_attr(not(feature = "mpi"), expect(dead_code, reason = "only the supplier of ranks reads every part"))]
pub struct Demand<'a> {
    pub study: &'a Study,
    /// Among them `execution.timeout`, and `execution.isolation` as the study gives it.
    pub settings: &'a Settings,
    /// The variables that the study declares in full.
    pub variables: &'a [Variable],
    /// The study's model, and the isolation that it would get. `None` if the study names none.
    pub model: Option<(&'a Job, Isolation)>,
    /// What has found the model.
    pub finder: &'a Finder,
    pub halt: &'a Halt,
}

/// The model's executor, and its number of workers.
pub type Supplied = (Box<dyn Executor>, usize);

type Supply = dyn Fn(&Demand) -> Result<Supplied> + Send + Sync;

/// Makes the model's executor. It is called once for a run.
#[derive(Clone)]
pub struct Supplier(pub Arc<Supply>);

impl fmt::Debug for Supplier {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("Supplier")
    }
}
