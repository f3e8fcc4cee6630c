//! The lightest coil spring that deflects far enough, without yielding or surging. Inches and pounds.

use optiplug_sdk::{Call, Error, Model, Output, Param, Result, Setup, Variable};

struct Spring;

impl Model for Spring {
    const NAME: &str = "spring";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "A coil spring under tension or compression";

    fn describe(setup: &mut Setup) -> Result<Self> {
        let widest = setup.param(Param::new("widest", 1.5).min(0.3).help("greatest outer diameter"));
        setup.add_variable(Variable::real("wire", 0.05, 2.0).log_scale());
        setup.add_variable(Variable::real("coil", 0.25, 1.3));
        setup.add_variable(Variable::real("turns", 2.0, 15.0));
        setup.add_output(Output::minimize("weight"));
        // These three are shares of their limits.
        setup.add_output(Output::constrained("deflection", 1.0, f64::INFINITY));
        setup.add_output(Output::constrained("stress", f64::NEG_INFINITY, 1.0));
        setup.add_output(Output::constrained("frequency", 1.0, f64::INFINITY));
        setup.add_output(Output::constrained("diameter", f64::NEG_INFINITY, widest));
        setup.thread_safe();
        Ok(Self)
    }

    fn evaluate(&mut self, _: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()> {
        let (wire, coil, turns) = (x[0], x[1], x[2]);
        if wire >= coil {
            return Err(Error::failed("the wire is thicker than the coil is wide"));
        }
        y[0] = (turns + 2.0) * coil * wire.powi(2);
        y[1] = coil.powi(3) * turns / (71785.0 * wire.powi(4));
        y[2] = coil * (4.0 * coil - wire) / (12566.0 * wire.powi(3) * (coil - wire))
            + 1.0 / (5108.0 * wire.powi(2));
        y[3] = 140.45 * wire / (coil.powi(2) * turns);
        y[4] = wire + coil;
        Ok(())
    }
}

optiplug_sdk::export!(model Spring);
