//! A constraint for any model with a radius and a height: the shape must not be too slender.

use optiplug_sdk::{Call, Constraint, Error, Output, Param, Result, Setup};

struct Stout;

impl Constraint for Stout {
    const NAME: &str = "@NAME@";
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// `x` and `y` below follow the order of these calls.
    fn describe(setup: &mut Setup) -> Result<Self> {
        let most = Param::new("most", 1.0).min(0);
        let most = setup.param(most.help("the greatest height over radius"));
        setup.use_variable("radius");
        setup.use_variable("height");
        setup.add_output(Output::constrained("slenderness", f64::NEG_INFINITY, most));
        Ok(Self)
    }

    /// Algorithms call this freely, so keep it cheap.
    fn evaluate(&mut self, _: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()> {
        if x[0] <= 0.0 {
            return Err(Error::failed("the radius is not positive"));
        }
        y[0] = x[1] / x[0];
        Ok(())
    }
}

optiplug_sdk::export!(constraint Stout);
