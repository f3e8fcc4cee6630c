//! Templates written for Dakota's dprepro, in which braces hold formulas and assignments: `{ x }`, `{2*x}`, `{w=1.0}`.
//!
//! These are filled only on request, since other decks have such braces of their own.

use std::collections::{HashMap, HashSet};

use optiplug_expr::{Names, Program};
use optiplug_sdk::Domain;

use super::{Field, Fields, Piece, Template, braces, line_of};
use crate::inputs::{Input, Value};
use crate::text::quote;

/// Beyond this, a whole number is written with an exponent.
const LARGEST_WHOLE: f64 = 1e15;
const NO_CODE: &str =
    "dprepro's code lines and blocks are not run; call dprepro from a driver, with protocol = \"dakota\"";

pub(super) struct Formula {
    source: String,
    program: Program,
    /// The slot of the name that it assigns to.
    assigns: Option<usize>,
    pub uses: Vec<Field>,
}

impl Formula {
    /// Its value, written as dprepro does without a point if it is whole. `slots` starts with the point.
    pub fn fill(&self, slots: &mut Vec<f64>) -> Result<String, String> {
        let value = self.program.eval(slots, &mut Vec::new());
        if !value.is_finite() {
            return Err(format!("the field {} gives {value}", quote(&self.source)));
        }
        if let Some(slot) = self.assigns {
            slots.resize(slots.len().max(slot + 1), 0.0);
            slots[slot] = value;
        }
        let is_whole = value.fract() == 0.0 && value.abs() < LARGEST_WHOLE;
        Ok(if is_whole { Value::Whole(value) } else { Value::Real(value) }.to_string())
    }
}

fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}

/// The name that `inside` assigns to, and the formula.
fn assignment(inside: &str) -> Option<(&str, &str)> {
    let (name, formula) = inside.split_once('=')?;
    (is_name(name.trim()) && !formula.starts_with('=')).then_some((name.trim(), formula))
}

/// The names that formulas may use: the variables, and those assigned so far.
struct Scope<'a> {
    inputs: &'a [Input],
    names: Names,
    assigned: HashMap<String, usize>,
}

impl<'a> Scope<'a> {
    fn new(inputs: &'a [Input]) -> Self {
        let mut in_order: Vec<&Input> = inputs.iter().collect();
        in_order.sort_by_key(|input| input.first);
        let mut names = Names::default();
        for variable in in_order.iter().map(|input| &input.variable) {
            let choices = if let Domain::Choices(choices) = &variable.domain { &choices[..] } else { &[] };
            names.add(&variable.name, variable.size, choices);
        }
        Self { inputs, names, assigned: HashMap::new() }
    }

    fn piece(&mut self, inside: &str, fields: &Fields) -> Result<Piece, String> {
        let assignment = assignment(inside);
        // For a variable, the value in the template is only a default.
        let name = assignment.map_or(inside.trim(), |(name, _)| name);
        let is_own = assignment.is_none() && !self.assigned.contains_key(name);
        match fields.find(name.as_bytes()) {
            Some(Ok(piece)) if is_own || matches!(piece, Piece::Field(Field::Variable(..), _)) => {
                return Ok(piece);
            }
            _ if inside.starts_with('%') => return Err(NO_CODE.to_owned()),
            _ => {}
        }
        let source = format!("{{{inside}}}");
        let program = Program::compile(assignment.map_or(inside, |(_, formula)| formula), &self.names)
            .map_err(|error| {
                format!("{}: {}; write `\\{{` and `\\}}` to keep braces", quote(&source), error.message)
            })?;
        let assigns = assignment.map(|(name, _)| {
            *self.assigned.entry(name.to_owned()).or_insert_with(|| self.names.add(name, None, &[]))
        });
        let is_used =
            |(_, input): &(usize, &Input)| program.slots().iter().any(|slot| input.slots().contains(slot));
        let uses = self
            .inputs
            .iter()
            .enumerate()
            .filter(is_used)
            .map(|(position, input)| Field::Variable(position, input.slots()))
            .collect();
        Ok(Piece::Formula(Formula { source, program, assigns, uses }))
    }
}

/// Finds the fields, which are all braces that have no `\` before them. The error has the number of the line.
pub(crate) fn parse(text: &[u8], inputs: &[Input], fields: &Fields) -> Result<Template, (usize, String)> {
    let is_code =
        |line: &[u8]| line.trim_ascii_start().starts_with(b"%") || line.windows(2).any(|pair| pair == b"{%");
    if let Some(line) = text.split(|&byte| byte == b'\n').position(is_code) {
        return Err((line + 1, NO_CODE.to_owned()));
    }
    let literal = |bytes: &[u8]| {
        let is_escape = |at: usize| bytes[at] == b'\\' && matches!(bytes.get(at + 1), Some(b'{' | b'}'));
        Piece::Literal((0..bytes.len()).filter(|&at| !is_escape(at)).map(|at| bytes[at]).collect())
    };
    let (mut pieces, mut taken, mut scope) = (Vec::new(), 0, Scope::new(inputs));
    for (open, close) in braces(text, usize::MAX).filter(|&(open, _)| !text[..open].ends_with(b"\\")) {
        let piece = scope.piece(&String::from_utf8_lossy(&text[open + 1..close]), fields);
        pieces.extend([literal(&text[taken..open]), piece.map_err(|why| (line_of(text, open), why))?]);
        taken = close + 1;
    }
    pieces.push(literal(&text[taken..]));
    Ok(Template(pieces))
}

/// The braces that dprepro would fill and that plain fields leave as they are, each with the number of its line.
pub(crate) fn unfilled(text: &[u8], fields: &Fields) -> Vec<(usize, String)> {
    let mut assigned = HashSet::new();
    let mut found = Vec::new();
    let (mut line, mut counted) = (1, 0);
    for (open, close) in braces(text, super::LONGEST_FIELD) {
        let Ok(inside) = str::from_utf8(&text[open + 1..close]) else { continue };
        if text[..open].ends_with(b"$")
            || fields.find(inside.as_bytes()).is_some()
            || inside.contains(['\n', ';'])
        {
            continue;
        }
        // What stands in quotes is a text or a key.
        let unquoted: String = inside.split(['"', '\'']).step_by(2).collect();
        let words: Vec<&str> = unquoted.split_whitespace().collect();
        let is_letter = |c: char| c.is_alphanumeric() || c == '_';
        let is_prose =
            words.windows(2).any(|pair| pair[0].ends_with(is_letter) && pair[1].starts_with(is_letter));
        let is_branch = words.contains(&"if") && words.contains(&"else");
        let is_known =
            |name: &str| matches!(fields.0.get(name), Some(Field::Variable(..))) || assigned.contains(name);
        let has_variable = unquoted.split(|c| !is_letter(c)).any(is_known) && !unquoted.contains(':');
        let is_definition = assignment(inside).filter(|(_, formula)| !formula.contains('='));
        if inside.starts_with('%') || ((has_variable || is_definition.is_some()) && (!is_prose || is_branch))
        {
            assigned.extend(is_definition.map(|(name, _)| name));
            line += line_of(&text[counted..], open - counted) - 1;
            counted = open;
            found.push((line, format!("{{{inside}}}")));
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use optiplug_sdk::Variable;

    use super::*;
    use crate::template::Filling;
    use crate::warnings::Warnings;

    fn inputs() -> Vec<Input> {
        let variables = vec![
            Variable::real("x", 0.0, 1.0),
            Variable::integer("n", 0, 9),
            Variable::choices("steel", ["a", "b"]),
        ];
        crate::inputs::arrange(variables, &["steel", "n", "x"].map(String::from)).unwrap()
    }

    fn fill(text: &str) -> Result<String, String> {
        let inputs = inputs();
        let template = parse(text.as_bytes(), &inputs, &Fields::new(&inputs))
            .map_err(|(line, why)| format!("{line}: {why}"))?;
        let filling = Filling {
            inputs: &inputs,
            x: &[0.25, 3.0, 1.0],
            evaluation: 7,
            seed: 0,
            warnings: &Warnings::default(),
        };
        template.fill(filling).map(|text| String::from_utf8(text).unwrap())
    }

    #[test]
    fn formulas_defaults_and_assignments_are_filled() {
        for (template, text) in [
            ("{ x } {2*x} {n**2} {x:6} { steel }", "0.25 0.5 9   0.25 b"),
            ("{x = 9.0} {steel = 'a'} {x}", "0.25 b 0.25"),
            ("{w=1.5} {w = w * n} {w + x} {seed = 5} {seed}", "1.5 4.5 4.75 5 5"),
            (r"\{ n {n} \} \{x\} {evaluation}", "{ n 3 } {x} 7"),
        ] {
            assert_eq!(fill(template).unwrap(), text);
        }
    }

    #[test]
    fn what_cannot_be_filled_is_refused() {
        for (template, words) in [
            ("\n{2*y}", "2: `{2*y}`"),
            ("{'%5.2f' % x}", "1: "),
            ("a\n % for i in range(3):", "2: dprepro's code"),
            ("{% w = 1 %}", "code lines and blocks"),
            ("{log(-x)}", "`{log(-x)}` gives NaN"),
        ] {
            assert!(fill(template).unwrap_err().contains(words), "{template}");
        }
    }

    #[test]
    fn only_braces_that_look_like_dprepro_are_named() {
        let unfilled = |text: &str| unfilled(text.as_bytes(), &Fields::new(&inputs()));
        for field in
            ["{ x }", "{2*x}", "{w=1.0}", "{x,%5.3f}", "{'%5.2f' % x}", "{% w = 1 %}", "{1 if n else 2}"]
        {
            assert_eq!(unfilled(&format!("{{x}}\n\n{field}")), [(3, field.to_owned())]);
        }
        assert_eq!(unfilled("{w = 1}\n{2 * w}")[1], (2, "{2 * w}".to_owned()));
        assert_eq!(
            unfilled(r#"{"x": {x}} {"x": 1} {x: 1} { x 1; } { print x } {1, 2} {} ${ x } {{x}} {a=1, b=2}"#),
            []
        );
    }
}
