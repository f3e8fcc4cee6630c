//! The variables and outputs that a model or constraint declares.

use optiplug_abi as abi;

/// The values that a variable may take.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Domain {
    /// Any number from the first to the second.
    Real(f64, f64),
    /// Any whole number from the first to the second.
    Integer(f64, f64),
    /// One of an ordered list. `x` holds the value.
    Values(Vec<f64>),
    /// One of an unordered list. `x` holds its index, from 0.
    Choices(Vec<String>),
}

/// A scalar or vector input of a model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Its name in studies and journals.
    pub name: String,
    /// The values that each element may take.
    pub domain: Domain,
    /// The length of a vector, whose elements are `name[0]` and so on. `None` for a scalar.
    pub size: Option<usize>,
    /// Allows only the lower bound plus a multiple of this.
    pub step: Option<f64>,
    /// Whether algorithms search its logarithm.
    pub log_scale: bool,
    /// Empty, one value for all elements, or one for each.
    pub start: Vec<f64>,
}

impl Variable {
    fn new(name: impl Into<String>, domain: Domain) -> Self {
        Self { name: name.into(), domain, size: None, step: None, log_scale: false, start: Vec::new() }
    }

    /// A number from `lower` to `upper`.
    pub fn real(name: impl Into<String>, lower: f64, upper: f64) -> Self {
        Self::new(name, Domain::Real(lower, upper))
    }

    /// A whole number from `lower` to `upper`.
    pub fn integer(name: impl Into<String>, lower: i64, upper: i64) -> Self {
        Self::new(name, Domain::Integer(lower as f64, upper as f64))
    }

    /// One of an ordered list of numbers.
    pub fn values(name: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        Self::new(name, Domain::Values(values.into_iter().collect()))
    }

    /// One of an unordered list of names.
    pub fn choices<S: Into<String>>(name: impl Into<String>, choices: impl IntoIterator<Item = S>) -> Self {
        Self::new(name, Domain::Choices(choices.into_iter().map(Into::into).collect()))
    }

    /// Makes it a vector of `size` elements.
    pub fn size(self, size: usize) -> Self {
        Self { size: Some(size), ..self }
    }

    /// Allows only the lower bound plus a multiple of `step`.
    pub fn step(self, step: f64) -> Self {
        Self { step: Some(step), ..self }
    }

    /// Has algorithms search its logarithm.
    pub fn log_scale(self) -> Self {
        Self { log_scale: true, ..self }
    }

    /// Gives every element this start value.
    pub fn start(self, start: f64) -> Self {
        self.starts([start])
    }

    /// Gives each element its own start value.
    pub fn starts(self, starts: impl IntoIterator<Item = f64>) -> Self {
        Self { start: starts.into_iter().collect(), ..self }
    }

    /// How many places it takes in `x`.
    pub fn elements(&self) -> usize {
        self.size.unwrap_or(1)
    }

    /// The name of each element: `name`, or `name[0]`, `name[1]` and so on.
    pub fn element_names(&self) -> Vec<String> {
        match self.size {
            None => vec![self.name.clone()],
            Some(size) => (0..size).map(|index| format!("{}[{index}]", self.name)).collect(),
        }
    }

    /// The C form, pointing into `arena`, or why there is none.
    pub(crate) fn to_abi(&self, arena: &mut abi::Arena) -> Result<abi::Variable, String> {
        let mut raw = abi::Variable {
            name: arena.text(&self.name),
            flags: if self.log_scale { abi::LOG_SCALE } else { 0 },
            size: self.size.unwrap_or(0),
            step: self.step.unwrap_or(0.0),
            ..abi::Variable::default()
        };
        match &self.domain {
            &Domain::Real(lower, upper) => (raw.kind, raw.lower, raw.upper) = (abi::REAL, lower, upper),
            &Domain::Integer(lower, upper) => (raw.kind, raw.lower, raw.upper) = (abi::INTEGER, lower, upper),
            Domain::Values(values) => {
                (raw.kind, raw.count, raw.values) = (abi::VALUES, values.len(), arena.reals(values))
            }
            Domain::Choices(names) => {
                (raw.kind, raw.count, raw.choices) = (abi::CHOICES, names.len(), arena.texts(names))
            }
        }
        match self.start.as_slice() {
            _ if self.size == Some(0) => return Err(format!("the vector `{}` has no elements", self.name)),
            [] => {}
            &[start] => raw.start = arena.reals(&vec![start; self.elements()]),
            starts if starts.len() == self.elements() => raw.start = arena.reals(starts),
            starts => {
                return Err(format!(
                    "`{}` has {} elements but {} start values",
                    self.name,
                    self.elements(),
                    starts.len()
                ));
            }
        }
        Ok(raw)
    }

    /// # Safety
    /// `raw` follows `optiplug.h`.
    pub(crate) unsafe fn from_abi(raw: &abi::Variable) -> Self {
        // SAFETY: the caller's promise covers each pointer and its length.
        unsafe {
            let domain = match raw.kind {
                abi::INTEGER => Domain::Integer(raw.lower, raw.upper),
                abi::VALUES => Domain::Values(abi::slice(raw.values, raw.count).to_vec()),
                abi::CHOICES => Domain::Choices(abi::texts(raw.choices, raw.count)),
                _ => Domain::Real(raw.lower, raw.upper),
            };
            Self {
                name: abi::text(raw.name).into_owned(),
                domain,
                size: (raw.size > 0).then_some(raw.size),
                step: (raw.step > 0.0).then_some(raw.step),
                log_scale: raw.flags & abi::LOG_SCALE != 0,
                start: abi::slice(raw.start, raw.size.max(1)).to_vec(),
            }
        }
    }
}

/// A scalar or vector result of a model or constraint.
#[derive(Clone, Debug, PartialEq)]
pub struct Output {
    pub(crate) name: String,
    role: u32,
    size: Option<usize>,
    limits: (f64, f64),
    tolerance: Option<f64>,
    pub(crate) gradient: bool,
}

impl Output {
    fn new(name: impl Into<String>, role: u32) -> Self {
        let limits = (f64::NEG_INFINITY, f64::INFINITY);
        Self { name: name.into(), role, size: None, limits, tolerance: None, gradient: false }
    }

    /// An output that is only written to the journal, unless the study uses it.
    pub fn recorded(name: impl Into<String>) -> Self {
        Self::new(name, abi::RECORDED)
    }

    /// The objective to minimise, unless the study names another.
    pub fn minimize(name: impl Into<String>) -> Self {
        Self::new(name, abi::MINIMIZE)
    }

    /// The objective to maximise, unless the study names another.
    pub fn maximize(name: impl Into<String>) -> Self {
        Self::new(name, abi::MAXIMIZE)
    }

    /// One of the outputs, or a vector of them, whose largest is minimised.
    pub fn minimize_max(name: impl Into<String>) -> Self {
        Self::new(name, abi::MINIMIZE_MAX)
    }

    /// An output that must lie from `lower` to `upper`. Equal limits make an equality.
    pub fn constrained(name: impl Into<String>, lower: f64, upper: f64) -> Self {
        Self { limits: (lower, upper), ..Self::new(name, abi::CONSTRAINED) }
    }

    /// Makes it a vector of `size` elements.
    pub fn size(self, size: usize) -> Self {
        Self { size: Some(size), ..self }
    }

    /// Allows this distance beyond the limits. The default is 0, or for an equality 1e-4, and less
    /// if its target or range is below 0.01.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Promises to fill [`Call::gradient`](crate::Call::gradient) for this output when asked.
    pub fn with_gradient(self) -> Self {
        Self { gradient: true, ..self }
    }

    /// The C form, pointing into `arena`; `None` for a vector without elements.
    pub(crate) fn to_abi(&self, arena: &mut abi::Arena) -> Option<abi::Output> {
        (self.size != Some(0)).then(|| abi::Output {
            name: arena.text(&self.name),
            role: self.role,
            size: self.size.unwrap_or(0),
            lower: self.limits.0,
            upper: self.limits.1,
            tolerance: self.tolerance.unwrap_or(-1.0),
        })
    }
}
