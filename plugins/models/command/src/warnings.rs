//! Warnings that arise while a point is evaluated, each given once.
//!
//! The host drops a text that another worker has given, so a warning names neither a value nor an evaluation.

use std::cell::RefCell;

use optiplug_sdk::{Call, Level};

#[derive(Default)]
pub(crate) struct Warnings {
    noted: RefCell<Vec<String>>,
    /// How many of those the host has been told.
    given: usize,
}

impl Warnings {
    pub fn note(&self, text: String) {
        let mut noted = self.noted.borrow_mut();
        if !noted.contains(&text) {
            noted.push(text);
        }
    }

    pub fn give(&mut self, call: &mut Call) {
        self.take().iter().for_each(|text| call.log(Level::Warn, text));
    }

    /// Those that are new.
    pub fn take(&mut self) -> &[String] {
        let noted = self.noted.get_mut();
        &noted[std::mem::replace(&mut self.given, noted.len())..]
    }
}
