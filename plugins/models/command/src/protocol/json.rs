//! One long-lived process: a line with a JSON object of variables in, and one of outputs back.

use std::path::Path;
use std::process::Stdio;

use optiplug_sdk::{Call, Error, Result, Setup};
use serde_json::{Map, Value};

use super::{Check, Driver, continuous_slots, store_gradient};
use crate::capture::{RESULTS_LIMIT, Window};
use crate::folder::Contents;
use crate::home::Home;
use crate::inputs::{self, Input};
use crate::keep::Keeper;
use crate::launch::Launcher;
use crate::machine::{self, Attempt, Patience, Trouble};
use crate::outputs::Named;
use crate::process::Process;
use crate::scratch::Scratch;
use crate::settings::Settings;
use crate::template::{Fields, Filling, short_seed};
use crate::text::{counted, quote};
use crate::warnings::Warnings;

const SEED: &str = "seed";
const GRADIENTS: &str = "gradients";
const ERROR: &str = "error";
/// Asks runtimes not to hold an answer back in a buffer, which would leave both sides waiting.
const UNBUFFERED: [(&str, &str); 2] = [("PYTHONUNBUFFERED", "1"), ("GFORTRAN_UNBUFFERED_PRECONNECTED", "y")];
const ONE_LINE: &str =
    "standard output is for one line of JSON per request; print anything else to standard error";

/// Why the two sides are out of step.
enum Fault {
    /// The first line that is no answer. What else has been printed by then is a matter of timing.
    Stray(String),
    /// The program ended, or printed too much.
    Broken(String),
}

pub(crate) struct Server {
    inputs: Vec<Input>,
    outputs: Vec<Named>,
    continuous: Vec<usize>,
    send_seed: bool,
    contents: Contents,
    launcher: Launcher,
    keeper: Keeper,
    /// Started by the first evaluation, and again after a fault. The process ends before its folder goes.
    running: Option<(Process, Scratch)>,
    /// Dropped after the folder in it.
    home: Home,
}

impl Server {
    pub fn new(setup: &mut Setup, settings: &Settings) -> Result<Self> {
        let outputs: Vec<Named> = settings.recorded().cloned().collect();
        let has_gradients = outputs.iter().any(|output| output.has_gradient);
        for (param, key, used) in
            [("send_seed", SEED, settings.send_seed), ("gradients", GRADIENTS, has_gradients)]
        {
            let variables = settings.inputs.iter().map(|input| &input.variable.name);
            let mut names = variables.chain(outputs.iter().map(|output| &output.name));
            if used && names.any(|name| name == key) {
                return Err(Error::bad_param(
                    param,
                    format!("this needs the name `{key}` for itself; rename yours"),
                ));
            }
        }
        if settings.send_seed {
            setup.noisy();
        }
        let fields = Fields::new(&[]);
        let mut contents = Contents::new(setup, settings, &fields)?;
        Ok(Self {
            inputs: settings.inputs.clone(),
            outputs,
            continuous: continuous_slots(&settings.inputs),
            send_seed: settings.send_seed,
            launcher: Launcher::new(setup, settings, &fields, &mut contents, |_| false)?,
            contents,
            keeper: Keeper::new(settings),
            running: None,
            home: Home::new(settings.scratch.clone()),
        })
    }

    fn start(&mut self) -> Attempt<(Process, Scratch)> {
        let filling = Filling { inputs: &[], x: &[], evaluation: 0, seed: 0, warnings: &Warnings::default() };
        let folder = self.home.make_folder()?;
        self.contents.fill(folder.path(), filling)?;
        let mut command = self.launcher.command(folder.path());
        command.args(self.launcher.arguments(filling)?).envs(UNBUFFERED).stdin(Stdio::piped());
        Ok((self.launcher.start(&mut command, Window::First(RESULTS_LIMIT))?, folder))
    }

    fn request(&self, call: &mut Call, x: &[f64]) -> String {
        let mut request = Map::new();
        for input in &self.inputs {
            let element = |slot: usize| match input.value(x[slot]) {
                inputs::Value::Real(real) => Value::from(real),
                inputs::Value::Whole(whole) => Value::from(whole as i64),
                inputs::Value::Choice(name) => Value::from(name),
            };
            let value = input
                .variable
                .size
                .map_or_else(|| element(input.first), |_| input.slots().map(element).collect());
            request.insert(input.variable.name.clone(), value);
        }
        if self.send_seed {
            request.insert(SEED.to_owned(), short_seed(call.seed()).into());
        }
        if call.gradient(0).is_some() && self.outputs.iter().any(|output| output.has_gradient) {
            request.insert(GRADIENTS.to_owned(), true.into());
        }
        format!("{}\n", Value::Object(request))
    }

    /// Sends `request` and returns the line that answers it. After a fault the two sides are out of step.
    fn ask(
        &self,
        process: &mut Process,
        request: &str,
        folders: &[&Path],
        patience: &mut Patience,
    ) -> Attempt<Result<String, Fault>> {
        let mut unsent = request.as_bytes();
        // Anything that came before the request is no answer to it.
        let early = !process.stdout.bytes().trim_ascii().is_empty();
        let has_line = |process: &Process| process.stdout.bytes().trim_ascii_start().contains(&b'\n');
        while !has_line(process) && !process.stdout.is_cut() {
            if let Some(status) =
                patience.advance(process, &mut unsent, folders)?.filter(|_| !has_line(process))
            {
                let (printed, name) = (quote(&process.stdout.text()), &self.launcher.name);
                let cause =
                    format!("expected a line of JSON, got {printed} before `{name}` ended with {status}");
                return Ok(Err(Fault::Broken(cause)));
            }
        }
        if process.stdout.is_cut() {
            return Ok(Err(Fault::Broken(format!("the answer is longer than {} MB", RESULTS_LIMIT >> 20))));
        }
        let text = process.stdout.text();
        Ok(match stray_line(&text, !early && unsent.is_empty()) {
            Some(line) => Err(Fault::Stray(line.to_owned())),
            None => Ok(text.trim().to_owned()),
        })
    }

    /// The program, with what it has printed since its last answer on standard output only.
    fn ready(&mut self) -> Attempt<(Process, Scratch)> {
        let Some((mut process, folder)) = self.running.take() else { return self.start() };
        process.stdout.clear();
        process.collect().map_err(|error| Trouble::ours("follow the program", &error))?;
        process.stderr.clear();
        Ok((process, folder))
    }

    fn attempt(
        &mut self,
        call: &mut Call,
        patience: &mut Patience,
        x: &[f64],
        y: &mut [f64],
        check: Check,
    ) -> Attempt<()> {
        let mut running = self.ready()?;
        let (process, folder) = (&mut running.0, running.1.path());
        let folders = self.launcher.folders(folder);
        let asked = self.ask(process, &self.request(call, x), &folders, patience)?;
        let is_in_step = asked.is_ok();
        let outcome = match asked {
            Ok(line) => read_answer(&line, &self.outputs, y)
                .and_then(|answer| check(y).and_then(|()| self.read_gradients(&answer, call))),
            Err(fault) => {
                process.end();
                Err(match fault {
                    Fault::Stray(line) => format!("got {}, but {ONE_LINE}", quote(&line)),
                    Fault::Broken(cause) => self.launcher.explain(process, &cause, folder),
                })
            }
        };
        if let Err(message) = &outcome {
            let printed = [process.stderr.text(), process.stdout.text()];
            if let Some(cause) = machine::shortage(&[&printed[0], &printed[1]], &folders) {
                return Err(Trouble::Shortage(cause));
            }
            if !is_in_step {
                self.keeper.keep(call, folder, process, message);
            }
        }
        self.running = is_in_step.then_some(running);
        Ok(outcome.map_err(Error::Failed)?)
    }

    fn read_gradients(&self, answer: &Value, call: &mut Call) -> Result<(), String> {
        let elements =
            self.outputs.iter().flat_map(|output| (0..output.size.unwrap_or(1)).map(move |i| (output, i)));
        for (place, (output, index)) in elements.enumerate().filter(|(_, (output, _))| output.has_gradient) {
            let Some(row) = call.gradient(place) else { break };
            let whole = &answer[GRADIENTS][&output.name];
            let (given, name) = match output.size {
                Some(_) => (&whole[index], format!("{}[{index}]", output.name)),
                None => (whole, output.name.clone()),
            };
            let derivatives = numbers(given).ok_or_else(|| {
                format!(
                    "expected a list of numbers at `{GRADIENTS}.{name}`, got {}",
                    quote(&given.to_string())
                )
            })?;
            store_gradient(row, &self.continuous, &derivatives, &name)?;
        }
        Ok(())
    }
}

impl Driver for Server {
    fn evaluate(&mut self, call: &mut Call, x: &[f64], y: &mut [f64], check: Check) -> Result<()> {
        machine::persist(call, |call, patience| self.attempt(call, patience, x, y, check))
    }
}

/// The first line of `printed` that is not the one answer. No line is, unless the program `was_asked`.
fn stray_line(printed: &str, was_asked: bool) -> Option<&str> {
    let mut lines = printed.lines().map(str::trim).filter(|line| !line.is_empty());
    let first = lines.next().unwrap_or_default();
    if was_asked && first.starts_with('{') && first.ends_with('}') { lines.next() } else { Some(first) }
}

/// Writes the values of `outputs`, and returns the whole answer.
pub(crate) fn read_answer(line: &str, outputs: &[Named], mut y: &mut [f64]) -> Result<Value, String> {
    let answer: Value = serde_json::from_str(line)
        .map_err(|error| format!("expected JSON with finite numbers, got {}: {error}", quote(line)))?;
    if let Some(message) = answer[ERROR].as_str().filter(|message| !message.is_empty()) {
        return Err(format!("the program reported {}", quote(message)));
    }
    for output in outputs {
        let (name, y) = (&output.name, output.take(&mut y));
        let given = &answer[name];
        let values =
            if output.size.is_some() { numbers(given) } else { given.as_f64().map(|value| vec![value]) };
        let Some(values) = values.filter(|values| values.len() == y.len()) else {
            let list = |size| format!("a list of {}", counted(size, "number"));
            let expected = output.size.map_or("a number".to_owned(), list);
            let length =
                given.as_array().map(|list| format!("a list of {} in ", list.len())).unwrap_or_default();
            return Err(format!("expected {expected} for `{name}`, got {length}{}", quote(line)));
        };
        y.copy_from_slice(&values);
    }
    Ok(answer)
}

fn numbers(list: &Value) -> Option<Vec<f64>> {
    list.as_array()?.iter().map(Value::as_f64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &str) -> Result<[f64; 3], String> {
        let named = |name: &str, size| Named { name: name.into(), size, has_gradient: false };
        let mut y = [f64::NAN; 3];
        read_answer(line, &[named("s", Some(2)), named("f", None)], &mut y).map(|_| y)
    }

    #[test]
    fn an_answer_is_read_by_name_and_bit_for_bit() {
        for line in [
            r#"{"f": 3, "s": [0.30000000000000004, -2.5E-121]}"#,
            r#"{"s":[3.0000000000000004e-1,-25e-122],"note":{"f":1},"f":3.0,"error":null}"#,
            r#"{"error": "", "s": [0.30000000000000004, -2.5e-121], "f": 3}"#,
        ] {
            assert_eq!(read(line), Ok([0.1 + 0.2, -2.5e-121, 3.0]), "{line}");
        }
    }

    #[test]
    fn a_wrong_answer_says_what_was_expected_and_what_came() {
        for (line, words) in [
            (r#"{"s": [1, 2], "f": 3, "error": "no mesh"}"#, "reported `no mesh`"),
            (r#"{"s": [1, 2], "f": "3"}"#, "a number for `f`"),
            (r#"{"s": [1, 2], "f": null}"#, "a number for `f`"),
            (r#"{"s": [1, 2], "f": [3]}"#, "a number for `f`"),
            (r#"{"s": [1], "f": 3}"#, "a list of 2 numbers for `s`, got a list of 1 in"),
            (r#"{"s": [1, null], "f": 3}"#, "a list of 2 numbers for `s`"),
            (r#"{"s": [1, Infinity], "f": 3}"#, "finite numbers"),
            ("{'s': [1, 2], 'f': 3}", "expected JSON"),
        ] {
            assert!(read(line).unwrap_err().contains(words), "{line}");
        }
    }

    #[test]
    fn the_stray_line_does_not_depend_on_how_much_has_come() {
        for printed in ["debug\n", "\ndebug\n{\"f\"", "debug\n{\"f\": 1}\n", "{\"f\": 1}\ndebug\nmore\n"] {
            assert_eq!(stray_line(printed, true), Some("debug"), "{printed}");
        }
        assert_eq!(stray_line("\n{\"f\": 1}\n\n", true), None);
        assert_eq!(stray_line("{\"f\": 1}\n", false), Some("{\"f\": 1}"));
    }
}
