//! Makes a comparison's runs, each in a child process that cannot outlive this one.

use super::CompareArgs;
use super::folder::Job;
use super::plan::Plan;
use crate::cli::{Exit, Global, progress, terminal};
use crate::error::Context;
use crate::{Error, Outcome, Result, os, text};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// How often the children and the interrupt are looked at.
const TICK: Duration = Duration::from_millis(5);
/// How long children get to close their run files once they have been told to stop.
const GRACE: Duration = Duration::from_secs(2);

struct Child<'a> {
    job: &'a Job<'a>,
    process: std::process::Child,
}

/// The runs under way. Dropping it stops them.
#[derive(Default)]
struct Children<'a>(Vec<Child<'a>>);

/// Runs every job, and returns how many ended in an error. Bad input or an interrupt stops them all.
/// Each run reads the study and plugins anew, so once one of those has changed no more are started.
pub fn run_all(
    jobs: &[Job],
    plan: &Plan,
    arguments: &CompareArgs,
    global: &Global,
    interrupt: &AtomicBool,
) -> Result<usize> {
    let (mut waiting, mut children, mut tally) = (jobs.iter(), Children::default(), Tally::new(jobs, global));
    let mut changed = None;
    while !children.0.is_empty() || waiting.len() > 0 {
        while children.0.len() < plan.at_once
            && let Some(job) = waiting.next()
        {
            changed = plan.changed_file(job.entrant);
            if changed.is_some() {
                waiting = [].iter();
                break;
            }
            let process = start(job, command(job, plan, arguments, global));
            let process = process.cannot(format_args!("start the run {}", job.run_file.display()))?;
            children.0.push(Child { job, process });
        }
        let ended = children.take_ended()?;
        // Ctrl-C reaches the children too, and their end is then no news.
        if interrupt.load(Ordering::Relaxed) {
            return Err(Error::interrupted());
        }
        match ended {
            Some((job, status)) => tally.note(job, status)?,
            None => std::thread::sleep(TICK),
        }
        tally.show(children.0.len());
    }
    changed.map_or(Ok(tally.failures), |file| {
        Err(Error::input(format!(
            "{} has changed during the comparison, so no more runs were started; those so far are kept. \
             To go on, undo the change and give the same command again",
            file.display()
        )))
    })
}

/// The `run` or `resume` that a user would type.
fn command(job: &Job, plan: &Plan, arguments: &CompareArgs, global: &Global) -> Command {
    // This path stays valid even if the command is updated during the comparison.
    let mut command = Command::new("/proc/self/exe");
    command.arg0("optiplug");
    plan.prepare(&mut command);
    let flag = |name: &str, value: &dyn AsRef<std::ffi::OsStr>| {
        let mut flag = std::ffi::OsString::from(format!("--{name}="));
        flag.push(value);
        flag
    };
    let subject = if job.run_file.exists() {
        command.arg("resume");
        &job.run_file
    } else {
        command.arg("run").arg(flag("out", &job.run_file)).arg(flag("algorithm", &job.entrant.name));
        command.arg(flag("seed", &job.seed.to_string()));
        command.args(arguments.overrides.assignments.iter().map(|assignment| flag("set", assignment)));
        &arguments.study
    };
    command.args(global.plugin_dirs.iter().map(|folder| flag("plugin-dir", folder)));
    command.args((0..global.verbose).map(|_| "--verbose"));
    command.arg(flag("workers", &plan.workers_each.to_string())).args(["--quiet", "--"]).arg(subject);
    command
}

fn start(job: &Job, mut command: Command) -> std::io::Result<std::process::Child> {
    job.run_file.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    let log = std::fs::File::create(job.run_file.with_extension("log"))?;
    let parent = std::process::id();
    // SAFETY: between fork and exec the closure makes only system calls, and allocates nothing.
    unsafe {
        command.pre_exec(move || {
            os::checked(libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL))?;
            let orphaned = std::os::unix::process::parent_id() != parent;
            if orphaned { Err(std::io::ErrorKind::Interrupted.into()) } else { Ok(()) }
        })
    };
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log).spawn()
}

impl<'a> Children<'a> {
    fn take_ended(&mut self) -> Result<Option<(&'a Job<'a>, ExitStatus)>> {
        for index in 0..self.0.len() {
            if let Some(status) = self.0[index].process.try_wait().cannot("wait for a run")? {
                return Ok(Some((self.0.remove(index).job, status)));
            }
        }
        Ok(None)
    }
}

impl Drop for Children<'_> {
    fn drop(&mut self) {
        for child in &self.0 {
            // SAFETY: sending a signal touches no memory. The child is not yet reaped, so the id is its own.
            unsafe { libc::kill(child.process.id() as i32, libc::SIGTERM) };
        }
        let told = Instant::now();
        for Child { process, .. } in &mut self.0 {
            while matches!(process.try_wait(), Ok(None)) && told.elapsed() < GRACE {
                std::thread::sleep(TICK);
            }
            let _ = process.kill().and_then(|()| process.wait());
        }
    }
}

/// Counts the runs that have ended, and shows progress: a bar on a terminal, or else a line for each run.
struct Tally {
    total: usize,
    ended: usize,
    failures: usize,
    quiet: bool,
    bar: Option<indicatif::ProgressBar>,
    began: Instant,
}

impl Tally {
    fn new(jobs: &[Job], global: &Global) -> Self {
        let bar = (!global.quiet).then(|| progress::show_bar(Some(jobs.len() as u64))).flatten();
        Self { total: jobs.len(), ended: 0, failures: 0, quiet: global.quiet, bar, began: Instant::now() }
    }

    fn note(&mut self, job: &Job, status: ExitStatus) -> Result<()> {
        self.ended += 1;
        let (name, log) =
            (format!("{}, seed {}", job.entrant.name, job.seed), job.run_file.with_extension("log"));
        let printed = std::fs::read(&log).unwrap_or_default();
        if printed.is_empty() {
            let _ = std::fs::remove_file(&log);
        }
        let printed = String::from_utf8_lossy(&printed);
        let said = printed.rsplit_once("error: ").map_or("it ended early", |(_, message)| message.trim_end());
        let outcome = job.outcome()?;
        let is = |exit: Exit| status.code() == Some(exit as i32);
        if is(Exit::BadInput) {
            return Err(Error::input(format!("{name}: {said}")));
        }
        // A plugin inside the host can end it with any status, so only the run file proves a result.
        let complete = |outcome: &Outcome| outcome.stop.is_some_and(|stop| stop != crate::Stop::Interrupted);
        match outcome.filter(|outcome| (is(Exit::Success) || is(Exit::Negative)) && complete(outcome)) {
            Some(_) if self.quiet || self.bar.is_some() => {}
            Some(outcome) => {
                terminal::say(&format!("[{}/{}] {name}: {}", self.ended, self.total, brief(job, &outcome)));
            }
            None => {
                self.failures += 1;
                let killed = status.signal().map(|signal| format!("killed by {}", os::signal_name(signal)));
                terminal::say(&format!("warning: {name}: {}", killed.as_deref().unwrap_or(said)));
            }
        }
        Ok(())
    }

    fn show(&self, running: usize) {
        let Some(bar) = &self.bar else { return };
        let seconds = self.began.elapsed().as_secs_f64();
        let left = (self.ended > 0).then(|| {
            let left = seconds * (self.total - self.ended) as f64 / self.ended as f64;
            format!(", about {} left", text::show_duration(left.ceil()))
        });
        bar.set_position(self.ended as u64);
        bar.set_message(format!(
            "{} of {} runs done, {running} running, {}{}",
            self.ended,
            self.total,
            text::show_duration(seconds.ceil()),
            left.unwrap_or_default()
        ));
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        progress::hide_bar();
    }
}

fn brief(job: &Job, outcome: &Outcome) -> String {
    let result = match &outcome.best {
        None => {
            let cause = outcome.first_failure.as_ref().map(|failure| format!(" ({})", failure.message));
            format!("no result{}", cause.unwrap_or_default())
        }
        Some(best) if best.violation > 0.0 => format!("infeasible by {}", text::rounded(best.violation)),
        Some(best) => {
            format!("{} = {}", job.entrant.header.problem.objective.name, text::rounded(best.objective))
        }
    };
    format!("{result} after {} evaluations", outcome.evaluations)
}
