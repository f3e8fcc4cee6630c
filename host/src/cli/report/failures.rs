//! Counts every failure by its cause, and finds the part of the box in which each cause occurs.

use crate::Status;
use crate::journal::Evaluation;
use crate::problem::{Problem, Variable, VariableKind};
use serde_json::{Value, json};
use std::collections::HashMap;

/// Messages that differ only in their numbers are one cause, once there are more variants than this.
/// So a few exit codes stay apart, and residuals do not.
const VARIANTS: usize = 4;
/// The patterns of message that are told apart, and the causes that are listed. The rest are
/// counted together by status.
const PATTERNS: usize = 100;
const LISTED: usize = 20;
/// The most variables that are named for a cause.
const NAMED: usize = 3;

/// The least and greatest value of each variable among some points.
#[derive(Clone)]
struct Extent(Vec<[f64; 2]>);

impl Extent {
    fn empty(variables: usize) -> Self {
        Self(vec![[f64::INFINITY, f64::NEG_INFINITY]; variables])
    }

    fn cover(&mut self, ranges: impl Iterator<Item = [f64; 2]>) {
        for ([min, max], [from, to]) in self.0.iter_mut().zip(ranges) {
            (*min, *max) = (min.min(from), max.max(to));
        }
    }
}

#[derive(Clone)]
struct Cause {
    status: Status,
    /// That of its first evaluation.
    message: String,
    first: u64,
    count: u64,
    /// `same`, `similar` or `various`: how the other messages relate to the first.
    messages: &'static str,
    extent: Extent,
}

impl Cause {
    fn absorb(&mut self, other: &Self, messages: &'static str) {
        if other.first < self.first {
            (self.first, self.message) = (other.first, other.message.clone());
        }
        (self.count, self.messages) = (self.count + other.count, messages);
        self.extent.cover(other.extent.0.iter().copied());
    }
}

pub struct Failures<'a> {
    problem: &'a Problem,
    /// By status and pattern. Those beyond [`PATTERNS`] have none.
    causes: HashMap<(u8, Option<String>), Vec<Cause>>,
    /// That of all evaluations.
    searched: Extent,
}

impl<'a> Failures<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self { problem, causes: HashMap::new(), searched: Extent::empty(problem.variables.len()) }
    }

    pub fn add(&mut self, row: &Evaluation) {
        let (point, status) = (|| row.x.iter().map(|&value| [value; 2]), row.entry.status);
        self.searched.cover(point());
        if status == Status::Ok {
            return;
        }
        let mut key = (status as u8, Some(pattern(&row.message)));
        if self.causes.len() >= PATTERNS && !self.causes.contains_key(&key) {
            key.1 = None;
        }
        let merged = if key.1.is_some() { "similar" } else { "various" };
        let variants = self.causes.entry(key).or_default();
        let known =
            variants.iter().position(|cause| cause.messages != "same" || cause.message == row.message);
        let cause = match known {
            Some(index) => &mut variants[index],
            None => variants.push_mut(Cause {
                status,
                message: row.message.clone(),
                first: row.entry.number,
                count: 0,
                messages: "same",
                extent: Extent::empty(row.x.len()),
            }),
        };
        cause.count += 1;
        cause.extent.cover(point());
        if variants.len() > VARIANTS {
            variants.split_off(1).iter().for_each(|other| variants[0].absorb(other, merged));
        }
    }

    /// The commonest first. Their counts add up to all failures in the journal.
    fn listed(&self) -> Vec<Cause> {
        let mut causes: Vec<&Cause> = self.causes.values().flatten().collect();
        causes.sort_by_key(|cause| (std::cmp::Reverse(cause.count), cause.first));
        let mut listed: Vec<Cause> = Vec::new();
        for cause in causes {
            match listed.iter_mut().skip(LISTED).find(|rest| rest.status == cause.status) {
                Some(rest) => rest.absorb(cause, "various"),
                None => listed.push(cause.clone()),
            }
        }
        listed
    }

    /// The variables in which a cause keeps to a narrower range than chance would explain, narrowest first.
    fn confined(&self, cause: &Cause) -> Vec<usize> {
        let variables = self.problem.variables.iter().enumerate();
        // Choices have no order, so only a single one is a range.
        let ranged = variables.filter(|&(index, variable)| {
            variable.kind != VariableKind::Choices || cause.extent.0[index][0] == cause.extent.0[index][1]
        });
        let shares = ranged.map(|(index, variable)| {
            (width(variable, cause.extent.0[index]) / width(variable, self.searched.0[index]), index)
        });
        // The chance that this many uniform points span no more than `share`, in any of the variables.
        let (count, tries) = (cause.count as f64, self.problem.variables.len() as f64);
        let chance = |share: f64| tries * libm::pow(share, count - 1.0) * (count - (count - 1.0) * share);
        let mut confined: Vec<_> = shares.filter(|&(share, _)| share < 0.8 && chance(share) < 0.01).collect();
        confined.sort_by(|a, b| a.0.total_cmp(&b.0));
        confined.into_iter().take(NAMED).map(|(_, index)| index).collect()
    }

    /// The few variables that say most about where the model fails.
    pub fn suspects(&self) -> Vec<usize> {
        let mut suspects = Vec::new();
        for index in self.listed().iter().flat_map(|cause| self.confined(cause)) {
            if suspects.len() < NAMED && !suspects.contains(&index) {
                suspects.push(index);
            }
        }
        suspects
    }

    pub fn to_json(&self) -> Value {
        let row = |cause: &Cause| {
            let range = |index: usize| {
                let variable = &self.problem.variables[index];
                let [min, max] =
                    cause.extent.0[index].map(|end| variable.choice(end).map_or(end.into(), Value::from));
                json!({ "name": variable.name, "min": min, "max": max })
            };
            json!({
                "status": cause.status.name(),
                "message": crate::text::printable(&cause.message),
                "messages": cause.messages,
                "first": cause.first,
                "count": cause.count,
                "ranges": self.confined(cause).into_iter().map(range).collect::<Vec<_>>(),
            })
        };
        self.listed().iter().map(row).collect()
    }
}

/// How much of a variable a range covers. A single value of a discrete one is its share, not nothing.
fn width(variable: &Variable, [min, max]: [f64; 2]) -> f64 {
    match variable.spacing() {
        Some(spacing) => (max - min) / spacing + 1.0,
        None if variable.is_listed() => {
            variable.values.iter().filter(|value| (min..=max).contains(value)).count() as f64
        }
        None if variable.log => libm::log(max) - libm::log(min),
        // Halving keeps the widest range finite.
        None => max / 2.0 - min / 2.0,
    }
}

/// `message` with each number, however it is written, as one `#`.
fn pattern(message: &str) -> String {
    let mut pattern = String::with_capacity(message.len());
    for c in message.chars() {
        let in_number = pattern.ends_with('#');
        if c.is_ascii_digit() && !in_number {
            pattern.truncate(pattern.trim_end_matches(['-', '+', ' ']).len());
            pattern.push('#');
        } else if !(in_number && (c.is_ascii_hexdigit() || matches!(c, '.' | '-' | '+' | 'x'))) {
            pattern.push(c);
        }
    }
    pattern
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_do_not_make_a_new_pattern() {
        assert_eq!(pattern("residual -1.5e-07 at step 3"), pattern("residual 12 at step 140"));
        assert_eq!(pattern("fault at 0x7f3a"), pattern("fault at 0x10"));
        assert_ne!(pattern("mesh 3 folded"), pattern("mesh 3 too fine"));
    }
}
