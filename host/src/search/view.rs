//! The problem as one frame's algorithm sees it, in the C form.

use super::frame::Frame;
use crate::pipeline::Context;
use crate::problem::Linear;
use optiplug_abi as abi;
use std::collections::HashMap;

/// What algorithms may know beyond the problem itself.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    /// The outputs that are linear in the variables.
    pub linear: HashMap<usize, Linear>,
    /// Whether the model gives every gradient that the objective and constraints need.
    pub gradients: bool,
    pub batch: Option<usize>,
}

/// The most coefficients of linear constraints that are handed over, as they go in dense rows.
const MOST_COEFFICIENTS: usize = 1 << 25;

pub struct View {
    pub raw: abi::Problem,
    /// The features that it has, each with an example in words.
    pub features: Vec<(u32, String)>,
    _owned: (abi::Arena, Vec<u32>, Vec<abi::Condition>),
}

impl View {
    /// The whole problem, as the study's own algorithm sees it from these starts.
    pub fn outermost(context: &Context, facts: &Facts, starts: &[Vec<f64>]) -> Self {
        let mut frame = Frame::outermost(&context.space, 0, 0);
        frame.starts = starts.iter().flat_map(|x| context.space.encode(x)).collect();
        Self::new(context, facts, &frame)
    }

    pub(super) fn new(context: &Context, facts: &Facts, frame: &Frame) -> Self {
        let (problem, space, mut arena) = (&context.problem, &context.space, abi::Arena::default());
        let dense = frame.free.len() * context.judge.conditions.len() <= MOST_COEFFICIENTS;
        let condition = |condition: &crate::problem::Condition| {
            let linear = facts
                .linear
                .get(&condition.output)
                .filter(|_| dense)
                .and_then(|(terms, constant)| space.linear(terms, *constant));
            let linear = linear
                .map(|(terms, constant)| in_frame(frame, &terms, constant - condition.limit, condition.sign));
            let flag = |set: bool, flag: u32| if set { flag } else { 0 };
            abi::Condition {
                name: arena.text(&problem.constraints[condition.constraint].name),
                flags: flag(condition.equality, abi::EQUALITY)
                    | flag(condition.free, abi::FREE)
                    | flag(condition.hard, abi::HARD),
                tolerance: condition.tolerance,
                coefficients: linear
                    .as_ref()
                    .map_or(std::ptr::null(), |(coefficients, _)| arena.reals(coefficients)),
                constant: linear.map_or(0.0, |(_, constant)| constant),
            }
        };
        let conditions: Vec<abi::Condition> = context.judge.conditions.iter().map(condition).collect();
        let kinds: Vec<u32> = frame.free.iter().map(|&coordinate| space.kinds[coordinate]).collect();
        let starts = frame.starts.chunks_exact(space.dimension().max(1));
        let raw = abi::Problem {
            dimension: frame.free.len(),
            lower: arena.reals(&frame.own(&frame.lower).collect::<Vec<_>>()),
            upper: arena.reals(&frame.own(&frame.upper).collect::<Vec<_>>()),
            kinds: kinds.as_ptr(),
            start_count: starts.len(),
            starts: arena.reals(&starts.flat_map(|z| frame.own(z)).collect::<Vec<_>>()),
            components: context.judge.components(),
            constraint_count: conditions.len(),
            constraints: conditions.as_ptr(),
            output_count: problem.model_outputs,
            output_names: arena.texts(&problem.outputs[..problem.model_outputs]),
            flags: if problem.noisy { abi::NOISY } else { 0 }
                | if facts.gradients { abi::GRADIENTS } else { 0 },
            batch: facts.batch.unwrap_or(0),
        };
        Self { raw, features: features(context, frame), _owned: (arena, kinds, conditions) }
    }

    pub fn dimension(&self) -> usize {
        self.raw.dimension
    }
}

/// `sign * (terms + constant)` as a dense row over the frame's free coordinates.
fn in_frame(frame: &Frame, terms: &[(usize, f64)], mut constant: f64, sign: f64) -> (Vec<f64>, f64) {
    let mut coefficients = vec![0.0; frame.free.len()];
    for &(coordinate, coefficient) in terms {
        match frame.free.binary_search(&coordinate) {
            Ok(own) => coefficients[own] += sign * coefficient,
            Err(_) => constant += coefficient * frame.lower[coordinate],
        }
    }
    (coefficients, sign * constant)
}

fn features(context: &Context, frame: &Frame) -> Vec<(u32, String)> {
    let (problem, space) = (&context.problem, &context.space);
    let variable = |test: &dyn Fn(usize) -> bool| {
        frame
            .free
            .iter()
            .find(|&&coordinate| test(coordinate))
            .map(|&coordinate| &problem.variables[space.variable_of(coordinate)].name)
    };
    let constraint = |equality: bool| {
        context
            .judge
            .conditions
            .iter()
            .find(|condition| condition.equality == equality)
            .map(|condition| &problem.constraints[condition.constraint].name)
    };
    let unbounded = variable(&|coordinate| (frame.upper[coordinate] - frame.lower[coordinate]).is_infinite());
    let found = [
        (
            abi::FEATURE_UNBOUNDED,
            unbounded.map(|name| format!("infinite bounds: it needs a finite range for `{name}`")),
        ),
        (
            abi::FEATURE_ORDERED,
            variable(&|coordinate| space.kinds[coordinate] == abi::INTEGER)
                .map(|name| format!("integer, stepped or listed variables, such as `{name}`")),
        ),
        (
            abi::FEATURE_CHOICES,
            variable(&|coordinate| space.kinds[coordinate] == abi::CHOICES)
                .map(|name| format!("unordered choices, such as `{name}`")),
        ),
        (
            abi::FEATURE_INEQUALITIES,
            constraint(false).map(|name| format!("inequality constraints, such as `{name}`")),
        ),
        (
            abi::FEATURE_EQUALITIES,
            constraint(true).map(|name| format!("equality constraints, such as `{name}`")),
        ),
    ];
    found.into_iter().filter_map(|(feature, example)| Some((feature, example?))).collect()
}
