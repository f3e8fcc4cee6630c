//! A model: the sheet metal in a can that must hold a given volume.

use optiplug_sdk::{Call, Error, Model, Output, Param, Result, Setup, Variable};
use std::f64::consts::PI;

struct Can;

impl Model for Can {
    const NAME: &str = "@NAME@";
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Called once for each worker. `x` and `y` below follow the order of these calls.
    fn describe(setup: &mut Setup) -> Result<Self> {
        let volume = Param::new("volume", 1000.0).range(1, 20000);
        let volume = setup.param(volume.help("the least volume"));
        setup.add_variable(Variable::real("radius", 1.0, 20.0));
        setup.add_variable(Variable::real("height", 1.0, 20.0));
        setup.add_output(Output::minimize("area"));
        setup.add_output(Output::constrained("volume", volume, f64::INFINITY));
        Ok(Self)
    }

    /// Writes every output of one point, or says why it has none.
    fn evaluate(&mut self, _: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()> {
        let (radius, height) = (x[0], x[1]);
        if height > 15.0 * radius {
            return Err(Error::failed("the can falls over"));
        }
        y[0] = 2.0 * PI * radius * (radius + height);
        y[1] = PI * radius * radius * height;
        Ok(())
    }
}

optiplug_sdk::export!(model Can);
