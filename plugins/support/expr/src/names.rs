//! The names that a formula may use, and the slots that hold their values.

use std::collections::HashMap;

/// A scalar or a vector.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub name: String,
    pub slot: usize,
    pub size: Option<usize>,
    pub choices: Vec<String>,
}

/// The names that formulas may use. Each owns consecutive slots of the values given to
/// [`Program::eval`](crate::Program::eval).
#[derive(Clone, Debug, Default)]
pub struct Names {
    entries: Vec<Entry>,
    index: HashMap<String, usize>,
    slots: usize,
    pub(crate) noise: bool,
}

impl Names {
    /// Gives the next slot to a scalar, or the next `size` slots to a vector, and returns the first.
    ///
    /// The slot of a variable with `choices` holds the index of one. A name added twice takes slots twice, and
    /// means the first.
    pub fn add(&mut self, name: &str, size: Option<usize>, choices: &[String]) -> usize {
        let slot = self.slots;
        self.slots += size.unwrap_or(1);
        if !self.index.contains_key(name) {
            self.index.insert(name.to_owned(), self.entries.len());
            self.entries.push(Entry { name: name.to_owned(), slot, size, choices: choices.to_vec() });
        }
        slot
    }

    /// Lets formulas call `normal` and `uniform`, whose numbers come from
    /// [`Program::eval_noisy`](crate::Program::eval_noisy).
    pub fn allow_noise(&mut self) {
        self.noise = true;
    }

    /// Whether `name` has been added.
    pub fn contains(&self, name: &str) -> bool {
        self.index.contains_key(name)
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Entry> {
        self.index.get(name).map(|&i| &self.entries[i])
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        self.entries.iter().map(|entry| entry.name.as_str())
    }
}
