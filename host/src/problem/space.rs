//! The box that algorithms search, and the way from its coordinates to the model's variables.
//!
//! Throughout the host, `z` is a point in these coordinates and `x` a point in the user's variables.

use super::{Variable, VariableKind};
use optiplug_abi as abi;

#[derive(Debug)]
pub struct Space {
    variables: Vec<Variable>,
    /// The variable behind each coordinate. Fixed variables have none.
    free: Vec<usize>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// `abi::REAL`, `abi::INTEGER` or `abi::CHOICES`.
    pub kinds: Vec<u32>,
    /// Whether `x` equals `z`.
    plain: bool,
}

/// A variable's value as a coordinate.
fn coordinate(variable: &Variable, value: f64) -> f64 {
    match variable.step {
        _ if variable.is_listed() => variable.nearest_index(value) as f64,
        Some(step) => ((value - variable.min) / step).round(),
        None if variable.log => libm::log(value),
        None => value,
    }
}

impl Space {
    pub fn new(variables: &[Variable]) -> Self {
        let bounds =
            |variable: &Variable| (coordinate(variable, variable.min), coordinate(variable, variable.max));
        let is_free = |&index: &usize| matches!(bounds(&variables[index]), (lower, upper) if lower < upper);
        let free: Vec<usize> = (0..variables.len()).filter(is_free).collect();
        let (lower, upper) = free.iter().map(|&index| bounds(&variables[index])).unzip();
        let kind = |&index: &usize| match (variables[index].kind, variables[index].step) {
            (VariableKind::Choices, _) => abi::CHOICES,
            (VariableKind::Real, None) => abi::REAL,
            _ => abi::INTEGER,
        };
        let kinds: Vec<u32> = free.iter().map(kind).collect();
        let plain = free.len() == variables.len()
            && kinds.iter().all(|&kind| kind == abi::REAL)
            && !variables.iter().any(|variable| variable.log);
        Self { variables: variables.to_vec(), free, lower, upper, kinds, plain }
    }

    pub fn dimension(&self) -> usize {
        self.free.len()
    }

    /// The index of the variable behind a coordinate.
    pub fn variable_of(&self, coordinate: usize) -> usize {
        self.free[coordinate]
    }

    /// How many points there are; infinite unless every coordinate is discrete.
    pub fn points(&self) -> f64 {
        let values = |index: usize| {
            if self.kinds[index] == abi::REAL {
                f64::INFINITY
            } else {
                self.upper[index] - self.lower[index] + 1.0
            }
        };
        (0..self.dimension()).map(values).product()
    }

    /// One coordinate clipped to `lower..=upper`, and rounded if it is discrete.
    pub fn snap(&self, coordinate: usize, value: f64, lower: f64, upper: f64) -> f64 {
        let value = value.clamp(lower, upper);
        if self.kinds[coordinate] == abi::REAL { value } else { value.round() + 0.0 }
    }

    /// Writes the allowed point nearest to `z` within the given box. Returns false if `z` holds
    /// NaN, or runs off along an unbounded coordinate.
    pub fn admit(&self, z: &[f64], lower: &[f64], upper: &[f64], x: &mut [f64]) -> bool {
        if self.free.len() < self.variables.len() {
            x.iter_mut().zip(&self.variables).for_each(|(value, variable)| *value = variable.min);
        }
        self.free.iter().enumerate().all(|(coordinate, &index)| {
            let snapped = self.snap(coordinate, z[coordinate], lower[coordinate], upper[coordinate]);
            x[index] = self.value(coordinate, snapped);
            snapped.is_finite() && x[index].is_finite()
        })
    }

    /// Admits the points of `z` into the rows of `x`, and tells `refuse` of each that cannot be.
    pub fn admit_all(
        &self,
        z: &[f64],
        lower: &[f64],
        upper: &[f64],
        x: &mut [f64],
        mut refuse: impl FnMut(usize),
    ) {
        if self.plain && super::clip::clip(z, lower, upper, x) {
            return;
        }
        for (point, x) in x.chunks_exact_mut(self.variables.len()).enumerate() {
            if !self.admit(&z[point * self.dimension()..][..self.dimension()], lower, upper, x) {
                refuse(point);
            }
        }
    }

    /// The variable's value at a snapped coordinate.
    fn value(&self, coordinate: usize, z: f64) -> f64 {
        let variable = &self.variables[self.free[coordinate]];
        match variable.step {
            _ if variable.is_listed() => variable.values[z as usize],
            Some(_) => variable.stepped(z).min(variable.max),
            // exp(ln(x)) can miss x by a bit, and the user knows the bounds and the start by sight.
            None if variable.log && z == self.lower[coordinate] => variable.min,
            None if variable.log && z == self.upper[coordinate] => variable.max,
            None if variable.log => match variable.start.first() {
                Some(&start) if libm::log(start) == z => start,
                _ => libm::exp(z).clamp(variable.min, variable.max),
            },
            None => z,
        }
    }

    /// The coordinates of the allowed point nearest to `x`.
    pub fn encode(&self, x: &[f64]) -> Vec<f64> {
        self.free
            .iter()
            .map(|&index| coordinate(&self.variables[index], self.variables[index].nearest(x[index])))
            .collect()
    }

    /// The point at the start values. A variable without one is at its centre, or near 0 if it has none.
    pub fn default_point(&self) -> Vec<f64> {
        let mut x: Vec<f64> = self.variables.iter().map(|variable| variable.min).collect();
        for (coordinate, &index) in self.free.iter().enumerate() {
            let (lower, upper) = (self.lower[coordinate], self.upper[coordinate]);
            let centre = if (upper - lower).is_finite() { lower + (upper - lower) / 2.0 } else { 0.0 };
            let centre = self.value(coordinate, self.snap(coordinate, centre, lower, upper));
            x[index] = self.variables[index].start.first().copied().unwrap_or(centre);
        }
        x
    }

    /// The derivative of a real coordinate's variable by that coordinate, at `x`.
    pub fn slope(&self, coordinate: usize, x: &[f64]) -> f64 {
        if self.variables[self.free[coordinate]].log { x[self.free[coordinate]] } else { 1.0 }
    }

    /// A function that is linear in the variables, in coordinates; `None` if it is not linear there.
    pub fn linear(&self, terms: &[(usize, f64)], mut constant: f64) -> Option<(Vec<(usize, f64)>, f64)> {
        let mut in_coordinates = Vec::new();
        for &(index, coefficient) in terms.iter().filter(|term| term.1 != 0.0) {
            let variable = &self.variables[index];
            match (self.free.binary_search(&index), variable.step) {
                (Err(_), _) => constant += coefficient * variable.min,
                _ if variable.log || variable.is_listed() => return None,
                (Ok(coordinate), Some(step)) => {
                    constant += coefficient * variable.min;
                    in_coordinates.push((coordinate, coefficient * step));
                }
                (Ok(coordinate), None) => in_coordinates.push((coordinate, coefficient)),
            }
        }
        Some((in_coordinates, constant))
    }
}
