//! The `formula` model: each parameter is an output, written as a formula of the study's variables.

mod order;

use optiplug_expr::{Draw, Names, Program};
use optiplug_sdk::{Call, Domain, Error, Json, Model, Output, Param, Result, Setup, Variable};

/// The `formula` model.
pub struct Formula {
    /// In the order written, which is that of `y`.
    outputs: Vec<(String, Program)>,
    /// The outputs' positions, each after those that it uses.
    order: Vec<usize>,
    /// The variables, then the outputs.
    slots: Vec<f64>,
    scratch: Vec<f64>,
}

impl Model for Formula {
    const NAME: &str = "formula";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const SUMMARY: &str = "Outputs written in the study, as in params = { f = \"(x - 1)^2\" }";

    fn describe(setup: &mut Setup) -> Result<Self> {
        let (variables, given) = (setup.variables(), setup.given());
        if given.is_empty() {
            return Err(Error::rejected("write at least one output, as in params = { f = \"(x - 1)^2\" }"));
        }
        // Every parameter is read before any is refused, so that none is reported as unknown.
        let mut read =
            |name| setup.param(Param::new(name, Json(String::new())).help("this output's formula"));
        let values: Vec<Json> = given.iter().map(|name| read(name.as_str())).collect();
        let names = names(&variables, &given)?;
        let mut outputs = Vec::new();
        for (name, value) in given.into_iter().zip(values) {
            let program = compile(&value, &names).map_err(|message| Error::bad_param(&name, message))?;
            outputs.push((name, program));
        }
        let inputs = variables.iter().map(Variable::elements).sum();
        let order = order::of(&outputs, inputs)?;
        let slots = vec![0.0; inputs + outputs.len()];
        let model = Self { outputs, order, slots, scratch: Vec::new() };
        model.declare(setup, inputs);
        Ok(model)
    }

    fn evaluate(&mut self, call: &mut Call, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.slots[..x.len()].copy_from_slice(x);
        let mut rng = None;
        let mut draw = |kind| {
            let rng = rng.get_or_insert_with(|| call.rng());
            if kind == Draw::Normal { rng.normal() } else { rng.uniform() }
        };
        for &output in &self.order {
            let (name, program) = &self.outputs[output];
            let value = program.eval_noisy(&self.slots, &mut self.scratch, &mut draw);
            if !value.is_finite() {
                return Err(Error::failed(format!("the formula of `{name}` gives {value}")));
            }
            self.slots[x.len() + output] = value;
            y[output] = value;
        }
        Ok(())
    }
}

impl Formula {
    fn declare(&self, setup: &mut Setup, inputs: usize) {
        setup.thread_safe();
        for (name, program) in &self.outputs {
            setup.add_output(Output::recorded(name));
            if program.is_noisy() {
                setup.noisy();
            }
        }
        let mut forms = vec![None; self.outputs.len()];
        for &output in &self.order {
            let (name, program) = &self.outputs[output];
            let Some((coefficients, constant)) = expand(program, inputs, &forms) else { continue };
            setup.set_linear(name, &coefficients, constant);
            let terms = coefficients.into_iter().enumerate().filter(|term| term.1 != 0.0);
            forms[output] = Some((terms.collect(), constant));
        }
    }
}

/// The non-zero coefficients of a linear output by variable, and its constant.
type Form = (Vec<(usize, f64)>, f64);

/// A coefficient for each variable and a constant, if the formula is linear once the outputs that it uses are
/// replaced by their `forms`.
fn expand(program: &Program, inputs: usize, forms: &[Option<Form>]) -> Option<(Vec<f64>, f64)> {
    let form = |slot: usize| forms[slot.checked_sub(inputs)?].as_ref();
    let fixed = |slot| form(slot).filter(|form| form.0.is_empty()).map(|form| form.1);
    let (terms, mut constant) = program.linear_given(fixed)?;
    let mut coefficients = vec![0.0; inputs];
    for (slot, factor) in terms {
        if slot < inputs {
            coefficients[slot] += factor;
        } else {
            let (inner, offset) = form(slot)?;
            inner.iter().for_each(|&(variable, coefficient)| coefficients[variable] += factor * coefficient);
            constant += factor * offset;
        }
    }
    let finite = coefficients.iter().chain([&constant]).all(|number| number.is_finite());
    finite.then_some((coefficients, constant))
}

fn names(variables: &[Variable], outputs: &[String]) -> Result<Names> {
    let mut names = Names::default();
    names.allow_noise();
    for variable in variables {
        let choices = if let Domain::Choices(choices) = &variable.domain { &choices[..] } else { &[] };
        names.add(&variable.name, variable.size, choices);
    }
    for output in outputs {
        if names.contains(output) {
            return Err(Error::bad_param(
                output,
                format!("`{output}` is already a variable; rename the output"),
            ));
        }
        names.add(output, None, &[]);
    }
    Ok(names)
}

fn compile(value: &Json, names: &Names) -> Result<Program, String> {
    let text = match serde_json::from_str(&value.0) {
        Ok(serde_json::Value::String(text)) => text,
        Ok(serde_json::Value::Number(number)) => number.to_string(),
        _ => return Err("an output is a formula in quotes, such as \"(x - 1)^2\", or a number".to_owned()),
    };
    Program::compile(&text, names).map_err(|error| error.show(&text))
}
