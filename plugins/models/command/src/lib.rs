//! The `command` model: runs a simulation program as it is, without a shell.
//!
//! Timeouts are the host's. It ends the worker with all its descendants, so programs are left in the worker's
//! process group. The cause of a failure goes into the journal, and so never names a scratch folder.

mod capture;
mod folder;
mod home;
mod inputs;
mod keep;
mod launch;
mod machine;
mod number;
mod outputs;
mod process;
mod protocol;
mod scratch;
mod settings;
mod staged;
mod table;
mod template;
mod text;
mod warnings;

#[cfg(any(test, feature = "fuzz"))]
pub mod fuzz;
#[cfg(test)]
mod properties;

use optiplug_sdk::{Call, Model, Result, Setup};

use outputs::Named;
use protocol::Driver;
use settings::Settings;

/// The `command` model.
pub struct Command {
    driver: Box<dyn Driver>,
    /// The name of each place in `y`.
    outputs: Vec<String>,
    failure_value: Option<f64>,
}

impl Model for Command {
    const NAME: &str = "command";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str =
        "Runs a program: a NOMAD or Dakota driver, a JSON server, or one with its own input deck";

    fn describe(setup: &mut Setup) -> Result<Self> {
        let settings = Settings::read(setup)?;
        let driver = protocol::driver(setup, &settings)?;
        settings.recorded().for_each(|output| setup.add_output(output.declaration()));
        let outputs = settings.recorded().flat_map(Named::elements).collect();
        // Programs that share the study's folder may overwrite each other's files.
        if settings.clean {
            setup.thread_safe();
        }
        Ok(Self { driver, outputs, failure_value: settings.failure_value })
    }

    fn evaluate(&mut self, call: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()> {
        let check = |y: &[f64]| number::check(&self.outputs, y, self.failure_value);
        self.driver.evaluate(call, x, y, &check)
    }
}
