//! Ready-made studies, and runs that are watched from outside.

use crate::{Output, Scratch, project, wait_until};
use std::process::{Child, Command, Stdio};

impl Scratch {
    /// A study that minimises the formula `f`. `rest` holds its variables and any further sections.
    pub fn formula(f: &str, rest: &str) -> Self {
        Self::with_study(&format!(
            "seed = 1\nbudget.evaluations = 3000\n[model]\nplugin = \"formula\"\nparams = {{ f = \"{f}\" }}\n[variables]\n{rest}\n"
        ))
    }

    /// A study of `tests/fixtures/probe.c` with these parameters, beside `searchers.c`.
    pub fn probe(params: &str, evaluations: u64) -> Self {
        let model = format!("[model]\nplugin = \"./probe.c:probe\"\nparams = {{ {params} }}\n");
        let scratch = Self::with_study(&format!(
            "seed = 1\nalgorithm.plugin = \"de\"\nbudget.evaluations = {evaluations}\n{model}"
        ));
        for name in ["probe.c", "searchers.c"] {
            std::fs::copy(project("tests/fixtures").join(name), scratch.path(name))
                .expect("copying a fixture");
        }
        scratch
    }

    /// Runs `study.toml` with flags that are given as one line, split at spaces.
    pub fn optimise(&self, flags: &str) -> Output {
        self.run("study.toml", &flags.split_whitespace().collect::<Vec<_>>())
    }

    /// Runs the command with arguments that are given as one line, split at spaces.
    pub fn line(&self, line: &str) -> Output {
        self.optiplug(&line.split_whitespace().collect::<Vec<_>>())
    }

    /// Starts the command with such a line, and does not wait for it.
    pub fn start(&self, line: &str) -> Running {
        Running::start(&mut self.command(&line.split_whitespace().collect::<Vec<_>>()))
    }

    /// How often the probe has been called, by its own count in the file `calls`.
    pub fn calls(&self) -> u64 {
        self.path("calls").metadata().map_or(0, |file| file.len())
    }

    /// Returns [`calls`](Self::calls), and starts that count again.
    pub fn take_calls(&self) -> u64 {
        let calls = self.calls();
        self.write("calls", "");
        calls
    }

    /// The processes that the probe has noted in the file `pids`.
    pub fn processes(&self) -> Vec<u32> {
        let noted = std::fs::read_to_string(self.path("pids")).unwrap_or_default();
        noted.lines().filter_map(|line| line.parse().ok()).collect()
    }

    /// Waits until every one of those processes has gone.
    pub fn assert_no_process_is_left(&self) {
        assert!(!self.processes().is_empty(), "the probe has noted no process");
        let alive = |id: &u32| {
            std::fs::read_to_string(format!("/proc/{id}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
        };
        wait_until("every process has gone", || !self.processes().iter().any(alive));
    }
}

/// The names of the bundled algorithms, as the command lists them.
pub fn algorithms() -> Vec<String> {
    let listed = Scratch::new().line("plugins --json").success().json();
    let algorithms = listed.as_array().into_iter().flatten().filter(|plugin| plugin["kind"] == "algorithm");
    let names: Vec<String> =
        algorithms.filter_map(|plugin| Some(plugin["name"].as_str()?.to_owned())).collect();
    assert!(names.iter().any(|name| name == "de"), "{listed}");
    names
}

/// A command in the background. It is killed if the test fails first.
pub struct Running(Option<Child>);

impl Running {
    /// Starts `command`, and keeps what it prints.
    pub fn start(command: &mut Command) -> Self {
        Self(Some(
            command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("starting the command"),
        ))
    }

    /// Its process id.
    pub fn id(&self) -> u32 {
        self.0.as_ref().map_or(0, Child::id)
    }

    /// Sends it a signal such as `INT`, and waits for its end.
    pub fn signal(self, signal: &str) -> Output {
        Output::of(Command::new("sh").args(["-c", "kill -s \"$0\" \"$1\"", signal, &self.id().to_string()]))
            .success();
        self.finish()
    }

    /// Waits for its end.
    pub fn finish(mut self) -> Output {
        self.0.take().expect("a running command").wait_with_output().expect("waiting for the command").into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = (child.kill(), child.wait());
        }
    }
}
