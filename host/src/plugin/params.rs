//! Checks a study's value against a plugin's declaration of the parameter, and hands it over.

use super::Param;
use crate::study::{as_number, as_whole, expected};
use crate::text::{self, number};
use optiplug_abi as abi;
use toml::Value;

/// Copies a declaration.
///
/// # Safety
/// `raw` follows `optiplug.h`.
pub unsafe fn declared(raw: &abi::Param) -> Param {
    let fallback = &raw.fallback;
    // SAFETY: the caller's promise. Only the members that the type uses are followed.
    unsafe {
        let quoted = || Value::from(abi::text(fallback.text).as_ref()).to_string();
        let (kind, default): (_, &dyn Fn() -> String) = match raw.kind {
            abi::PARAM_REAL => ("number", &|| number(fallback.real)),
            abi::PARAM_INT => ("integer", &|| fallback.integer.to_string()),
            abi::PARAM_BOOL => ("boolean", &|| (fallback.integer != 0).to_string()),
            abi::PARAM_STRING => ("string", &quoted),
            abi::PARAM_ALGORITHM => ("algorithm", &quoted),
            abi::PARAM_REALS => ("list of numbers", &|| {
                Value::from(abi::slice(fallback.reals, fallback.count).to_vec()).to_string()
            }),
            abi::PARAM_STRINGS => {
                ("list of strings", &|| Value::from(abi::texts(fallback.texts, fallback.count)).to_string())
            }
            abi::PARAM_JSON => ("any value", &|| abi::text(fallback.text).into_owned()),
            _ => ("unknown", &String::new),
        };
        Param {
            name: abi::text(raw.name).into_owned(),
            kind: kind.to_owned(),
            default: (fallback.present != 0).then(default),
            min: raw.min,
            max: raw.max,
            choices: abi::texts(raw.choices, raw.choice_count),
            help: abi::text(raw.help).into_owned(),
        }
    }
}

/// The study's value in the C form of `kind`, pointing into `arena`.
pub fn convert(
    kind: u32,
    param: &Param,
    given: &Value,
    arena: &mut abi::Arena,
) -> Result<abi::Value, String> {
    let real = |value: &Value| {
        as_number(value).ok_or_else(|| expected("a number", value)).and_then(|real| in_range(param, real))
    };
    let string = |value: &Value| match value.as_str() {
        None => Err(expected("text in quotes", value)),
        Some(text) if param.choices.is_empty() || param.choices.iter().any(|choice| choice == text) => {
            Ok(text.to_owned())
        }
        Some(text) => Err(text::unknown("value", text, param.choices.iter().map(String::as_str))),
    };
    let list = given.as_array().map_or(std::slice::from_ref(given), Vec::as_slice);
    let mut value = abi::Value { present: 1, count: list.len(), ..abi::Value::default() };
    match kind {
        abi::PARAM_REAL => value.real = real(given)?,
        abi::PARAM_INT => {
            value.integer = as_whole(given).ok_or_else(|| expected("a whole number", given))?;
            in_range(param, value.integer as f64)?;
        }
        abi::PARAM_BOOL => {
            value.integer = given.as_bool().ok_or_else(|| expected("true or false", given))?.into()
        }
        abi::PARAM_STRING | abi::PARAM_ALGORITHM => value.text = arena.text(&string(given)?),
        abi::PARAM_REALS => value.reals = arena.reals(&list.iter().map(real).collect::<Result<Vec<_>, _>>()?),
        abi::PARAM_STRINGS => {
            value.texts = arena.texts(list.iter().map(string).collect::<Result<Vec<_>, _>>()?)
        }
        abi::PARAM_JSON => {
            value.text = arena.text(&serde_json::to_string(given).map_err(|error| error.to_string())?)
        }
        _ => return Err(format!("the plugin declares it with the unknown type {kind}")),
    }
    Ok(value)
}

fn in_range(param: &Param, value: f64) -> Result<f64, String> {
    if value < param.min || value > param.max {
        return Err(format!("must be {}, but is {}", param.allowed(), number(value)));
    }
    Ok(value)
}

impl Param {
    /// The allowed values in words; empty if there is no limit.
    pub fn allowed(&self) -> String {
        match (self.min.is_finite(), self.max.is_finite()) {
            _ if !self.choices.is_empty() => format!("one of {}", text::list(&self.choices)),
            (true, true) => format!("from {} to {}", number(self.min), number(self.max)),
            (true, false) => format!("at least {}", number(self.min)),
            (false, true) => format!("at most {}", number(self.max)),
            (false, false) => String::new(),
        }
    }
}
