//! Follows a page of the docs as a new user would.

use crate::{Scratch, build_dir, project};
use std::process::Command;

impl Scratch {
    /// Writes each block of `page` that is marked `file=NAME` into `folder`, and returns a shell
    /// that will run its `sh` blocks there, with the built command in its `PATH`.
    ///
    /// # Panics
    /// If the page has a fenced block of another kind, or no commands.
    pub fn follow(&self, page: &str, folder: &str) -> Command {
        let (text, mut script) =
            (std::fs::read_to_string(project(page)).expect("reading the page"), String::new());
        for block in text.split("```").skip(1).step_by(2) {
            let (info, code) = block.split_once('\n').expect("a block of code");
            match info.split_once(" file=") {
                Some((_, name)) => drop(self.write(&format!("{folder}/{name}"), code)),
                None if info == "sh" => script.push_str(code),
                None => panic!(
                    "the block `{info}` of {page} is neither a file nor commands, and so is not tested"
                ),
            }
        }
        assert!(!script.is_empty(), "{page} has no commands");
        let mut shell = self.program("sh");
        shell.env("PATH", format!("{}:{}", build_dir().display(), std::env::var("PATH").unwrap_or_default()));
        shell.current_dir(self.path(folder)).args(["-ec", &script]);
        shell
    }
}
