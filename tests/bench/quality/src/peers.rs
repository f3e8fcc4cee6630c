//! Recorded scores of other optimisers; the README gives their versions and how they were run.

use optiplug_quality::Suite;

/// The peers' scores on one suite, at 10 variables for COCO.
pub struct Track {
    pub budgets: &'static [usize],
    /// A score for each of the first budgets. `*` marks one instance or seed only.
    pub peers: &'static [(&'static str, &'static [f64])],
}

const BEST: &str = "best peer per function, in hindsight";

#[allow(clippy::approx_constant, reason = "scores, whatever they resemble")]
pub fn track(suite: Suite) -> Track {
    match suite {
        Suite::Bbob => Track {
            budgets: &[1_000, 10_000, 100_000],
            peers: &[
                ("modcma BIPOP", &[0.192, 0.570, 0.723]),
                ("pycma IPOP", &[0.179, 0.619, 0.719]),
                ("pycma lq-CMA-ES*", &[0.382]),
                ("SciPy SLSQP", &[0.364, 0.489]),
                ("pagmo sade", &[0.052, 0.208, 0.638]),
                ("BiteOpt", &[0.153, 0.456, 0.627]),
                ("NLopt CRS2", &[0.092, 0.395, 0.603]),
                ("SciPy dual_annealing*", &[0.241, 0.364, 0.547]),
                ("SciPy differential_evolution*", &[0.057, 0.259, 0.482]),
                ("NLopt BOBYQA", &[0.172, 0.290, 0.450]),
                (BEST, &[0.424, 0.680, 0.887]),
            ],
        },
        Suite::Mixint => Track {
            budgets: &[1_000, 20_000],
            peers: &[
                ("BiteOpt", &[0.316, 0.652]),
                ("pycma with integer variables", &[0.326, 0.624]),
                ("fcmaes DE", &[0.319, 0.610]),
                ("SciPy differential_evolution", &[0.112, 0.609]),
                (BEST, &[0.441, 0.726]),
            ],
        },
        Suite::Cec2006 => Track {
            budgets: &[5_000, 50_000],
            peers: &[
                ("SciPy SLSQP", &[0.909, 0.955]),
                ("NLopt COBYLA", &[0.697, 0.879]),
                ("pycma augmented Lagrangian", &[0.576]),
                ("SciPy differential_evolution*", &[0.136, 0.318]),
                ("NLopt ISRES", &[0.061, 0.273]),
                (BEST, &[0.939, 0.955]),
            ],
        },
    }
}
