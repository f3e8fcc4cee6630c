//! Joins what the model, the constraint plugins and the study say of outputs into one objective and
//! one list of constraints.

use super::tolerance::{self, Sizes};
use super::{Basis, Constraint, Objective, Problem, Variable, element_names, vector_of};
use crate::Result;
use crate::plugin::{Description, Output, Role};
use crate::study::{ConstraintEntry, Key, ObjectiveEntry, Study};
use crate::text::{self, number};
use optiplug_expr::{Comparison, Names, Program, Relation};
use std::collections::{HashMap, HashSet};
use std::ops::Range;

/// Coefficients by variable, and a constant.
pub type Linear = (Vec<(usize, f64)>, f64);

/// A formula constraint. It reads the variables, then the model's outputs.
#[derive(Clone)]
pub struct Formula {
    pub program: Program,
    pub output: usize,
    /// Whether it reads variables only.
    pub free: bool,
}

/// The outputs of a problem while they are being gathered.
pub struct Goal<'a> {
    study: &'a Study,
    model: &'a Description,
    variables: Vec<Variable>,
    names: Names,
    outputs: Vec<String>,
    taken: HashSet<String>,
    /// Where each scalar, vector and element lies among the outputs.
    places: HashMap<String, Range<usize>>,
    constraints: Vec<Draft>,
    pub formulas: Vec<Formula>,
    /// The outputs that are known to be linear.
    pub linear: HashMap<usize, Linear>,
}

/// A constraint whose limits the study may still change.
struct Draft {
    formula: Option<String>,
    output: usize,
    limits: (f64, f64),
    tolerance: Option<f64>,
    free: bool,
    hard: bool,
    /// Whether the limits are still a plugin's own.
    declared: bool,
}

impl Draft {
    /// Limits that the study itself sets.
    fn written(entry: &ConstraintEntry, output: usize, limits: (f64, f64), free: bool) -> Self {
        Self {
            formula: None,
            output,
            limits,
            tolerance: entry.tolerance,
            free,
            hard: entry.hard,
            declared: false,
        }
    }
}

impl<'a> Goal<'a> {
    /// Starts from the model, whose scalars after narrowing are `variables`.
    pub fn new(study: &'a Study, model: &'a Description, variables: Vec<Variable>) -> Self {
        let mut names = Names::default();
        for variable in &model.variables {
            names.add(&variable.name, variable.size, &variable.choices);
        }
        for output in &model.outputs {
            names.add(&output.name, output.size, &[]);
        }
        let mut goal = Self {
            study,
            model,
            variables,
            names,
            outputs: Vec::new(),
            taken: HashSet::new(),
            places: HashMap::new(),
            constraints: Vec::new(),
            formulas: Vec::new(),
            linear: HashMap::new(),
        };
        let inputs: Vec<usize> = (0..goal.variables.len()).collect();
        goal.add_outputs(model, &inputs, None);
        goal
    }

    /// Adds a constraint plugin. Returns the variables that make up its `x`, and its first output.
    pub fn add_plugin(
        &mut self,
        entry: &ConstraintEntry,
        plugin: &Description,
    ) -> Result<(Vec<usize>, usize)> {
        let key = entry.key.join("plugin");
        if !plugin.outputs.iter().any(|output| output.role == Role::Constrained) {
            return Err(self
                .study
                .error(&key, format_args!("`{}` declares no constraint", plugin.identity.name)));
        }
        let indices: HashMap<&str, usize> = self
            .variables
            .iter()
            .enumerate()
            .map(|(index, variable)| (variable.name.as_str(), index))
            .collect();
        let index = |name: String| {
            let unknown = || {
                self.study.error(
                    &key,
                    text::unknown(
                        "variable",
                        &name,
                        self.variables.iter().map(|variable| variable.name.as_str()),
                    ),
                )
            };
            indices.get(name.as_str()).copied().ok_or_else(unknown)
        };
        let names = plugin.variables.iter().flat_map(|variable| element_names(&variable.name, variable.size));
        let inputs = names.map(index).collect::<Result<Vec<_>>>()?;
        let first = self.outputs.len();
        self.add_outputs(plugin, &inputs, Some(entry));
        Ok((inputs, first))
    }

    /// Adds the outputs of the model, or of the constraint plugin that `entry` names.
    fn add_outputs(&mut self, plugin: &Description, inputs: &[usize], entry: Option<&ConstraintEntry>) {
        let first = self.outputs.len();
        for output in &plugin.outputs {
            for index in
                self.add_output(&output.name, output.size).filter(|_| output.role == Role::Constrained)
            {
                self.constraints.push(Draft {
                    formula: None,
                    output: index,
                    limits: (output.min, output.max),
                    tolerance: entry.and_then(|entry| entry.tolerance).or(output.tolerance),
                    free: entry.is_some(),
                    hard: entry.is_some_and(|entry| entry.hard),
                    declared: true,
                });
            }
        }
        for (output, (terms, constant)) in &plugin.linear {
            let terms = terms.iter().map(|&(input, coefficient)| (inputs[input], coefficient)).collect();
            self.linear.insert(first + output, (terms, *constant));
        }
    }

    fn add_output(&mut self, name: &str, size: Option<usize>) -> Range<usize> {
        let name = text::free_name(name, |name| self.taken.contains(name));
        let first = self.outputs.len();
        for element in element_names(&name, size) {
            self.places.insert(element.clone(), self.outputs.len()..self.outputs.len() + 1);
            self.taken.insert(element.clone());
            self.outputs.push(element);
        }
        self.taken.insert(name.clone());
        self.places.insert(name, first..self.outputs.len());
        first..self.outputs.len()
    }

    /// Adds a formula, whose output is its left side minus its right.
    pub fn add_formula(&mut self, entry: &ConstraintEntry, formula: &str, name: Option<&str>) -> Result<()> {
        let comparison = Comparison::compile(formula, &self.names)
            .map_err(|error| self.study.error(&entry.key.join("formula"), error.show(formula)))?;
        let program = comparison.difference;
        let free = program.slots().iter().all(|&slot| slot < self.variables.len());
        self.check_hard(entry, free)?;
        let output =
            self.add_output(name.unwrap_or(&format!("constraint_{}", self.formulas.len() + 1)), None).start;
        let limits = match comparison.relation {
            Relation::AtMost => (f64::NEG_INFINITY, 0.0),
            Relation::AtLeast => (0.0, f64::INFINITY),
            Relation::Equal => (0.0, 0.0),
        };
        self.linear.extend(program.linear().filter(|_| free).map(|linear| (output, linear)));
        let formula = Some(
            name.map_or_else(|| formula.split_whitespace().collect::<Vec<_>>().join(" "), str::to_owned),
        );
        self.constraints.push(Draft { formula, ..Draft::written(entry, output, limits, free) });
        self.formulas.push(Formula { program, output, free });
        Ok(())
    }

    /// Limits an output. A limit replaces the one that a plugin declared on the same side.
    pub fn limit_output(
        &mut self,
        entry: &ConstraintEntry,
        name: &str,
        min: Option<f64>,
        max: Option<f64>,
    ) -> Result<()> {
        let mut declared: HashMap<usize, usize> = self
            .constraints
            .iter()
            .enumerate()
            .filter(|(_, draft)| draft.declared)
            .map(|(index, draft)| (draft.output, index))
            .collect();
        for output in self.place(&entry.key.join("output"), name)? {
            let free = output >= self.model.output_count()
                && !self.formulas.iter().any(|formula| formula.output == output && !formula.free);
            self.check_hard(entry, free)?;
            let merged = |draft: &Draft| (min.unwrap_or(draft.limits.0), max.unwrap_or(draft.limits.1));
            let own = declared.remove(&output).map(|index| &mut self.constraints[index]);
            if let Some(draft) = own.filter(|draft| merged(draft).0 <= merged(draft).1) {
                (draft.limits, draft.tolerance) = (merged(draft), entry.tolerance.or(draft.tolerance));
                (draft.hard, draft.declared) = (draft.hard || entry.hard, false);
            } else if min.or(max).is_some() {
                let limits = (min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY));
                self.constraints.push(Draft::written(entry, output, limits, free));
            } else {
                return Err(self.study.error(
                    &entry.key,
                    format_args!("the constraint on `{name}` needs `min`, `max` or `equals`"),
                ));
            }
        }
        Ok(())
    }

    fn check_hard(&self, entry: &ConstraintEntry, free: bool) -> Result<()> {
        if entry.hard && !free {
            return Err(self.study.error(&entry.key.join("hard"), "a constraint on the model's outputs cannot be hard: only a call of the model tells its value"));
        }
        Ok(())
    }

    fn place(&self, key: &Key, name: &str) -> Result<Range<usize>> {
        self.places.get(name).cloned().ok_or_else(|| {
            // A scalar may be named like an element, without there being such a vector.
            let vector = |output| vector_of(output).filter(|vector| self.places.contains_key(*vector));
            let mut names: Vec<&str> =
                self.outputs.iter().map(|output| vector(output).unwrap_or(output)).collect();
            names.dedup();
            let is_variable = self.variables.iter().any(|variable| variable.name == name);
            let hint = if is_variable {
                format!(" (`{name}` is a variable: use its bounds, or a formula)")
            } else {
                String::new()
            };
            self.study.error(key, text::unknown("output", name, names) + &hint)
        })
    }

    /// The finished problem. A run that is being resumed keeps the default tolerances that it has `recorded`.
    pub fn problem(
        &self,
        objective: Option<&ObjectiveEntry>,
        noisy: bool,
        recorded: Option<&Problem>,
    ) -> Result<Problem> {
        let objective = match objective {
            Some(entry) => self.objective(entry)?,
            None => self.objective(&self.default_objective()?)?,
        };
        let limited =
            self.constraints.iter().filter(|draft| draft.limits.0.is_finite() || draft.limits.1.is_finite());
        let sizes = Sizes {
            variables: &self.variables,
            linear: &self.linear,
            formulas: self.formulas.iter().map(|formula| (formula.output, formula)).collect(),
        };
        let mut constraints: Vec<Constraint> = limited.map(|draft| self.constraint(draft, &sizes)).collect();
        match recorded {
            Some(recorded) => {
                let pairs = constraints.iter_mut().zip(&recorded.constraints);
                for (constraint, before) in pairs.filter(|pair| pair.0.basis != Basis::Chosen) {
                    constraint.tolerance = before.tolerance;
                }
            }
            None => tolerance::announce(&constraints),
        }
        Ok(Problem {
            variables: self.variables.clone(),
            outputs: self.outputs.clone(),
            model_outputs: self.model.output_count(),
            objective,
            constraints,
            noisy,
        })
    }

    fn objective(&self, entry: &ObjectiveEntry) -> Result<Objective> {
        let mut outputs = Vec::new();
        for name in &entry.outputs {
            let place = self.place(&entry.key, name)?;
            if place.len() > 1 && !entry.largest {
                return Err(self.study.error(
                    &entry.key,
                    format_args!("`{name}` is a vector: name one element, or use minimize_max"),
                ));
            }
            outputs.extend(place);
        }
        let names = entry.outputs.join(", ");
        Ok(Objective {
            name: if outputs.len() > 1 { format!("max({names})") } else { names },
            outputs,
            maximize: entry.maximize,
        })
    }

    /// The model's own objective, or else its only output without a constraint.
    fn default_objective(&self) -> Result<ObjectiveEntry> {
        let key = Key::parse("objective");
        let all = &self.model.outputs;
        let mut candidates: Vec<&Output> =
            all.iter().filter(|output| !matches!(output.role, Role::Recorded | Role::Constrained)).collect();
        if candidates.is_empty() {
            let constrained: HashSet<usize> = self.constraints.iter().map(|draft| draft.output).collect();
            let unconstrained = |output: &&Output| {
                self.places.get(&output.name).is_some_and(|place| !constrained.contains(&place.start))
            };
            candidates = all.iter().filter(|output| all.len() == 1 || unconstrained(output)).collect();
        }
        let largest =
            !candidates.is_empty() && candidates.iter().all(|output| output.role == Role::MinimizeMax);
        if candidates.len() != 1 && !largest {
            let names = text::list(all.iter().map(|output| &output.name));
            return Err(self.study.error(
                &key,
                format_args!(
                    "say which output to optimise, as in minimize = \"{}\"; the model has {names}",
                    all[0].name
                ),
            ));
        }
        let outputs = candidates.iter().map(|output| output.name.clone()).collect();
        Ok(ObjectiveEntry { key, maximize: candidates[0].role == Role::Maximize, largest, outputs })
    }

    fn constraint(&self, draft: &Draft, sizes: &Sizes) -> Constraint {
        let ((min, max), output) = (draft.limits, &self.outputs[draft.output]);
        let name = draft.formula.clone().unwrap_or_else(|| match (min.is_finite(), max.is_finite()) {
            _ if min == max => format!("{output} == {}", number(max)),
            (true, true) => format!("{} <= {output} <= {}", number(min), number(max)),
            (true, false) => format!("{output} >= {}", number(min)),
            (false, _) => format!("{output} <= {}", number(max)),
        });
        let by_default = min == max && draft.tolerance.is_none();
        let basis = if by_default { sizes.basis(draft.output, max) } else { Basis::Chosen };
        let tolerance = draft.tolerance.unwrap_or(basis.default_tolerance());
        Constraint {
            name,
            output: draft.output,
            min,
            max,
            tolerance,
            free: draft.free,
            hard: draft.hard,
            basis,
        }
    }
}
