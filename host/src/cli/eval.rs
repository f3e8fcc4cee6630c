//! `optiplug eval`: one point down the pipeline, without an algorithm or a run file.

use super::terminal::table;
use super::{Exit, Global, Out, Overrides, summary};
use crate::halt::{Halt, lock};
use crate::journal::Purpose;
use crate::pipeline::{Break, Context, Pipeline, Slice, Tally, Verdict};
use crate::problem::{Problem, vector_of};
use crate::run::Assembly;
use crate::study::{Start, as_number, parse_value};
use crate::text::{self, number};
use crate::{Best, Error, Result, Study, Values};
use clap::Args;
use serde_json::{Value, json};
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Args)]
pub struct EvalArgs {
    /// The study file
    study: PathBuf,
    /// A variable's value, as in x=2, steel=s355, u[3]=1 or u=[1,2,3]; the rest keep their start, or their centre
    #[arg(value_name = "NAME=VALUE")]
    values: Vec<String>,
    /// Also print the gradients that the model gives
    #[arg(long)]
    gradient: bool,
    #[command(flatten)]
    overrides: Overrides,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn eval(arguments: &EvalArgs, global: &Global, out: &mut Out) -> Result<Exit> {
    let mut study = Study::from_file(&arguments.study)?;
    arguments.overrides.apply(&mut study)?;
    let (mut settings, options) = (study.settings()?, global.options()?);
    (settings.execution.workers, settings.execution.retries) = (Some(1), 0);
    let assembly = Assembly::new(study, settings, &options, Arc::new(Halt::new(options.interrupt.clone())))?;
    let context = assembly.context.clone();
    if arguments.gradient && !assembly.facts.gradients {
        return Err(Error::input(
            "--gradient: the model does not give the gradients of the objective and constraints",
        ));
    }
    let (problem, mut x) = (&context.problem, context.space.default_point());
    arguments.values.iter().try_for_each(|assignment| assign(problem, assignment, &mut x))?;

    let mut pipeline = assembly.pipeline(Tally::default(), None)?;
    evaluate(
        &mut pipeline,
        &context,
        &x,
        if arguments.gradient { Purpose::Gradient } else { Purpose::Start },
    )?;
    let (x, y) = (pipeline.sheet.x(0), pipeline.sheet.y(0));
    let variables = Values::variables(problem, x);
    if pipeline.sheet.verdicts[0] != Verdict::Ok {
        let failure = lock(&pipeline.ledger).tally.first_failure.clone();
        let (status, message) = failure.map_or_else(
            || ("rejected", rejection(problem, y)),
            |failure| (failure.entry.status.name(), failure.message),
        );
        match arguments.json {
            true => out.json(&json!({ "status": status, "message": message, "variables": variables }))?,
            false => {
                out.text(&format!("No result ({status}) at {}\n  {message}", summary::inline(&variables)))?
            }
        }
        return Ok(Exit::Negative);
    }
    let point = Best { repeats: None, ..Best::new(problem, 1, x, y) };
    let rows = problem
        .outputs
        .iter()
        .zip(pipeline.sheet.gradient.chunks(x.len()))
        .filter(|(_, row)| !row.iter().all(|slope| slope.is_nan()));
    if arguments.json {
        let Best { objective, violation, outputs, constraints, .. } = &point;
        let mut result = json!({ "status": "ok", "objective": objective, "violation": violation, "variables": variables, "outputs": outputs, "constraints": constraints });
        if arguments.gradient {
            result["gradients"] = rows.map(|(output, row)| (output.clone(), Value::from(row))).collect();
        }
        out.json(&result)?;
    } else {
        let verdict = if point.violation == 0.0 {
            "feasible".to_owned()
        } else {
            format!("infeasible by {}", number(point.violation))
        };
        out.text(&format!(
            "{} = {}, {verdict}\n\n{}",
            problem.objective.name,
            number(point.objective),
            summary::point(&point, problem)
        ))?;
        for (output, row) in rows {
            let slopes = problem
                .variables
                .iter()
                .zip(row)
                .map(|(variable, &slope)| [variable.name.clone(), number(slope)]);
            out.text(&format!("Gradient of {output}\n{}", table(slopes)))?;
        }
    }
    Ok(if point.violation == 0.0 { Exit::Success } else { Exit::Negative })
}

/// Leaves the result in the pipeline's sheet.
fn evaluate(pipeline: &mut Pipeline, context: &Context, x: &[f64], purpose: Purpose) -> Result<()> {
    let space = &context.space;
    if let Err(Break::Error(error)) = pipeline.evaluate(
        Slice { count: 1, z: &space.encode(x), lower: &space.lower, upper: &space.upper },
        purpose,
        1,
    ) {
        return Err(error);
    }
    if context.halt.is_set() { Err(Error::interrupted()) } else { Ok(()) }
}

/// Puts `NAME=VALUE` into `x`. A vector takes a list, or one value for all its elements.
fn assign(problem: &Problem, assignment: &str, x: &mut [f64]) -> Result<()> {
    let (name, value) = super::split_assignment("", assignment)?;
    let refusal = |message: String| Error::input(format!("{}: {message}", text::cut(assignment, 80)));
    let meant = |&index: &usize| {
        problem.variables[index].name == name || vector_of(&problem.variables[index].name) == Some(name)
    };
    let places: Vec<usize> = (0..x.len()).filter(meant).collect();
    if places.is_empty() {
        return Err(refusal(text::unknown(
            "variable",
            name,
            problem.variables.iter().map(|variable| variable.name.as_str()),
        )));
    }
    let values = match parse_value(value) {
        toml::Value::Array(values) if values.len() != places.len() => {
            return Err(refusal(format!("`{name}` takes {} values, not {}", places.len(), values.len())));
        }
        toml::Value::Array(values) => values,
        single => vec![single; places.len()],
    };
    for (place, value) in places.into_iter().zip(values) {
        let word = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let given = as_number(&value)
            .or(word.parse().ok())
            .filter(|number| number.is_finite())
            .map_or(Start::Choice(word), Start::Number);
        x[place] = problem.variables[place].allowed(&given).map_err(refusal)?;
    }
    Ok(())
}

fn rejection(problem: &Problem, y: &[f64]) -> String {
    let blocks = |constraint: &&crate::problem::Constraint| {
        constraint.free
            && (!y[constraint.output].is_finite()
                || (constraint.hard && constraint.violation(y[constraint.output]) > 0.0))
    };
    let names = text::list(problem.constraints.iter().filter(blocks).map(|constraint| &constraint.name));
    format!(
        "the model is not called where a hard constraint is violated, or a constraint has no value: {names}"
    )
}
