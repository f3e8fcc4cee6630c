//! The plugins that the `optiplug` command carries.
//!
//! `cargo install` installs no shared libraries, so these are linked in. The host still calls them
//! through the ABI, and each also builds as a `cdylib` example of its own crate.

use optiplug_sdk::Plugin;

/// The descriptor of every bundled plugin.
#[rustfmt::skip]
pub fn plugins() -> Vec<Plugin> {
    vec![
        Plugin::algorithm::<optiplug_auto::Auto>(),
        Plugin::algorithm::<optiplug_linearization::Linearization>(),
        Plugin::algorithm::<optiplug_nelder_mead::NelderMead>(),
        Plugin::algorithm::<optiplug_pca::Pca>(),
        Plugin::algorithm::<optiplug_pca::Pcahs>(),
        Plugin::algorithm::<optiplug_pca::Mnpca>(),
        Plugin::model::<optiplug_formula::Formula>(),
        Plugin::model::<optiplug_command::Command>(),
        Plugin::algorithm::<optiplug_de::DifferentialEvolution>(),
        Plugin::algorithm::<optiplug_annealing::Annealing>(),
        Plugin::algorithm::<optiplug_pso::Pso>(),
        Plugin::algorithm::<optiplug_selective_averaging::SelectiveAveraging>(),
        Plugin::algorithm::<optiplug_cmaes::Cmaes>(),
        Plugin::model::<optiplug_benchmarks::Benchmarks>(),
        Plugin::algorithm::<optiplug_adaptive_gradient::AdaptiveGradient>(),
        Plugin::algorithm::<optiplug_sqp::Sqp>(),
        Plugin::algorithm::<optiplug_coordinate_search::CoordinateSearch>(),
        Plugin::algorithm::<optiplug_bobyqa::Bobyqa>(),
        Plugin::algorithm::<optiplug_lshade::Lshade>(),
    ]
}
