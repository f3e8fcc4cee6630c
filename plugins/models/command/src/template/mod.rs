//! Text with `{name}` fields.
//!
//! Input decks have braces of their own, so only a name between braces is a field, and only that needs the escape
//! `{{name}}`. Values are put in once, and never searched for further fields.

pub(crate) mod dprepro;
mod width;

use std::collections::HashMap;
use std::ops::Range;

use crate::inputs::{Input, Value};
use crate::text::unknown;
use crate::warnings::Warnings;

/// The most bytes between the braces of a field.
const LONGEST_FIELD: usize = 256;

#[derive(Clone)]
pub(crate) enum Field {
    /// These elements of the input at this position.
    Variable(usize, Range<usize>),
    Evaluation,
    Seed,
}

/// The names that fields may use.
pub(crate) struct Fields(HashMap<String, Field>);

impl Fields {
    pub fn new(inputs: &[Input]) -> Self {
        let mut fields =
            HashMap::from([("evaluation".into(), Field::Evaluation), ("seed".into(), Field::Seed)]);
        for (position, input) in inputs.iter().enumerate() {
            for (name, slot) in input.variable.element_names().into_iter().zip(input.slots()) {
                fields.insert(name, Field::Variable(position, slot..slot + 1));
            }
            fields.insert(input.variable.name.clone(), Field::Variable(position, input.slots()));
        }
        Self(fields)
    }

    /// What the text between two braces stands for, if it has the form of a field.
    fn find(&self, inside: &[u8]) -> Option<Result<Piece, String>> {
        let inside = str::from_utf8(inside).ok()?;
        let sized = inside.rsplit_once(':').and_then(|(name, width)| Some((name, Some(width.parse().ok()?))));
        let (name, width): (&str, Option<u8>) = sized.unwrap_or((inside, None));
        if let Some(field) = self.0.get(name) {
            return Some(Ok(Piece::Field(field.clone(), width.map(usize::from))));
        }
        if let Some((name, _)) = inside.split_once(':').filter(|(name, _)| self.0.contains_key(*name)) {
            return Some(Err(format!("only a width may follow the name of a field, as in `{{{name}:10}}`")));
        }
        let named = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_alphanumeric() || "_[]".contains(c));
        named.then(|| {
            let mut known: Vec<&String> = self.0.keys().collect();
            known.sort();
            Err(format!("{}; write `{{{{{inside}}}}}` to keep the braces", unknown("variable", name, known)))
        })
    }
}

enum Piece {
    Literal(Vec<u8>),
    /// A field, and the width that it must fill.
    Field(Field, Option<usize>),
    Formula(dprepro::Formula),
}

/// What fields are filled from.
#[derive(Clone, Copy)]
pub(crate) struct Filling<'a> {
    pub inputs: &'a [Input],
    pub x: &'a [f64],
    pub evaluation: u64,
    pub seed: u64,
    pub warnings: &'a Warnings,
}

pub(crate) struct Template(Vec<Piece>);

impl Template {
    /// Text without fields.
    pub fn literal(text: impl Into<Vec<u8>>) -> Self {
        Self(vec![Piece::Literal(text.into())])
    }

    /// Finds the fields. The error has the number of the line at fault.
    pub fn parse(text: &[u8], fields: &Fields) -> Result<Self, (usize, String)> {
        let (mut pieces, mut taken) = (Vec::new(), 0);
        for (open, close) in braces(text, LONGEST_FIELD) {
            let before = &text[taken..open];
            if before.ends_with(b"$") {
                continue;
            }
            let Some(field) = fields.find(&text[open + 1..close]) else { continue };
            if before.ends_with(b"{") && text.get(close + 1) == Some(&b'}') {
                pieces.push(Piece::Literal([before, &text[open + 1..=close]].concat()));
                taken = close + 2;
            } else {
                let field = field.map_err(|message| (line_of(text, open), message))?;
                pieces.extend([Piece::Literal(before.to_vec()), field]);
                taken = close + 1;
            }
        }
        pieces.push(Piece::Literal(text[taken..].to_vec()));
        Ok(Self(pieces))
    }

    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        self.0.iter().flat_map(|piece| match piece {
            Piece::Literal(_) => &[],
            Piece::Field(field, _) => std::slice::from_ref(field),
            Piece::Formula(formula) => &formula.uses[..],
        })
    }

    pub fn fill(&self, filling: Filling) -> Result<Vec<u8>, String> {
        let mut text = Vec::new();
        let mut slots = filling.x.to_vec();
        for piece in &self.0 {
            match piece {
                Piece::Literal(bytes) => text.extend(bytes),
                Piece::Field(field, width) => text.extend(filling.text(field, *width)?.bytes()),
                Piece::Formula(formula) => text.extend(formula.fill(&mut slots)?.bytes()),
            }
        }
        Ok(text)
    }
}

impl Filling<'_> {
    fn text(&self, field: &Field, width: Option<usize>) -> Result<String, String> {
        let values: Vec<Value> = match field {
            Field::Variable(input, slots) => {
                slots.clone().map(|i| self.inputs[*input].value(self.x[i])).collect()
            }
            Field::Evaluation => vec![Value::Whole(self.evaluation as f64)],
            Field::Seed => vec![Value::Whole(short_seed(self.seed).into())],
        };
        let Some(width) = width else {
            return Ok(values.iter().map(Value::to_string).collect::<Vec<_>>().join(" "));
        };
        let fitted =
            values.into_iter().map(|value| width::fit(value, width)).collect::<Result<Vec<_>, _>>()?;
        if let (Field::Variable(input, _), true) = (field, fitted.iter().any(|value| value.has_lost_digits)) {
            let name = &self.inputs[*input].variable.name;
            self.warnings.note(format!(
                "`{name}` loses digits in a field of width {width}: the program gets a rounded value, and the run \
                 file has the precise one; widen the field, or give `{name}` a `step` that fits it"
            ));
        }
        Ok(fitted.into_iter().map(|value| value.text).collect())
    }
}

/// The places of each pair of braces with no other, and fewer than `longest` bytes, between them.
fn braces(text: &[u8], longest: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..text.len()).filter(|&i| text[i] == b'{').filter_map(move |open| {
        let rest = text[open + 1..].iter().take(longest);
        let length = rest.take_while(|&&byte| byte != b'{').position(|&byte| byte == b'}')?;
        Some((open, open + 1 + length))
    })
}

/// The number of the line that holds the byte `at`.
fn line_of(text: &[u8], at: usize) -> usize {
    1 + text[..at].iter().filter(|&&byte| byte == b'\n').count()
}

/// The seed as programs get it: positive, and within a 32-bit integer.
pub(crate) fn short_seed(seed: u64) -> u32 {
    1 + (seed % i32::MAX as u64) as u32
}

#[cfg(test)]
mod tests {
    use optiplug_sdk::Variable;

    use super::*;

    fn fill(text: &str) -> Result<String, String> {
        let variables = vec![
            Variable::real("x", 0.0, 1.0),
            Variable::integer("n", 0, 1000),
            Variable::choices("steel", ["a", "{x}"]),
            Variable::real("u", -1.0, 1.0).size(2),
        ];
        let inputs = crate::inputs::arrange(variables, &[]).unwrap();
        let template = Template::parse(text.as_bytes(), &Fields::new(&inputs));
        let template = template.map_err(|(line, message)| format!("{line}: {message}"))?;
        let x = [0.1 + 0.2, 300.0, 1.0, 1e-7, -1.0];
        template
            .fill(Filling { inputs: &inputs, x: &x, evaluation: 7, seed: 41, warnings: &Warnings::default() })
            .map(|text| String::from_utf8(text).unwrap())
    }

    #[test]
    fn fields_are_filled_and_other_braces_stay() {
        for (template, text) in [
            ("{x} {n} {steel}", "0.30000000000000004 300 {x}"),
            ("{u}; {u[1]}; {evaluation} {seed}", "1.0e-7 -1.0; -1.0; 7 42"),
            ("{x:8}|{n:5}|{u:7}", "     0.3|  300| 1.0e-7   -1.0"),
            ("{\"a\": {\"b\": {n}}}", "{\"a\": {\"b\": 300}}"),
            ("{{x}} {{print}} ${x} { x } {} {1} {", "{x} {print} ${x} { x } {} {1} {"),
        ] {
            assert_eq!(fill(template).unwrap(), text);
        }
    }

    #[test]
    fn wrong_fields_are_named() {
        for (template, words) in [
            ("\n{stel}", "2: there is no variable `stel` (the nearest is `steel`)"),
            ("{u[2]}", "no variable `u[2]`"),
            ("{x:.3f}", "only a width"),
            ("{n:2}", "300 does not fit"),
        ] {
            assert!(fill(template).unwrap_err().contains(words), "{template}");
        }
    }
}
