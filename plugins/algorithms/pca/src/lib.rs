//! Sacco's particle collision algorithm, and its hybrids with a local method.
//!
//! The three plugins run one chain, and differ in how they improve a point that it has absorbed.

mod chain;
mod exploration;
mod local;
mod scattering;

use chain::Chain;
use local::{Defaults, Local};
use optiplug_sdk::{Algorithm, Result, Run, Setup};

const PCAHS_LOCAL: &str = "linearization(tolerance=1e-7, smoothing_decrease=1e-5)";

macro_rules! plugin {
    ($(#[$doc:meta])* $type:ident, $name:literal, $summary:literal, $local:expr) => {
        $(#[$doc])*
        pub struct $type(Chain);

        impl Algorithm for $type {
            const NAME: &str = $name;
            const VERSION: &str = env!("CARGO_PKG_VERSION");
            const SUMMARY: &str = $summary;

            fn describe(setup: &mut Setup) -> Result<Self> {
                let local = $local.map(|defaults| Local::describe(setup, defaults));
                Chain::describe(setup, local).map(Self)
            }

            fn search(&self, run: &mut Run) -> Result<()> {
                self.0.search(run)
            }
        }
    };
}

plugin!(
    /// The plain algorithm, which improves an absorbed point by random exploration.
    Pca,
    "pca",
    "Particle collision algorithm: random jumps with local exploration",
    None
);

plugin!(
    /// The hybrid with the linearization method, on the smoothed objective.
    Pcahs,
    "pcahs",
    "Particle collision with the linearization method, for smooth and minimax problems",
    Some(Defaults { free: PCAHS_LOCAL, constrained: PCAHS_LOCAL })
);

plugin!(
    /// The hybrid with the Nelder-Mead method.
    Mnpca,
    "mnpca",
    "Particle collision with the Nelder-Mead method, without derivatives",
    Some(Defaults {
        free: "nelder-mead(size=0.2, tolerance=1e-4, restart=false)",
        constrained: "nelder-mead(size=0.2, tolerance=1e-8, restart=false)",
    })
);
