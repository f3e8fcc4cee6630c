//! The host's end of one worker process.

use super::message::{self, Order, Report};
use super::{ARGUMENT, PROTOCOL, SEPARATOR};
use crate::execute::Pauses;
use crate::halt::Halt;
use crate::limits::OUTPUT_BYTES;
use crate::{Error, Result, os, plugin};
use std::fmt::{self, Display};
use std::fs::File;
use std::io::{PipeReader, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

/// How long a model may take to clean up, and a keeper to end what the model has started.
const GRACE: Duration = Duration::from_secs(10);

/// Tells a model that waits for something how long it may.
const TIMEOUT_VARIABLE: &str = "OPTIPLUG_TIMEOUT";

/// How GNU's and LLVM's C++ libraries begin to name an exception that nothing has caught.
const UNCAUGHT: [&str; 2] = ["terminate called after throwing", "uncaught exception of type"];

/// Dropping it ends the worker, and every process below it.
pub struct Worker {
    child: Child,
    socket: UnixStream,
    inbox: Vec<u8>,
    output: PipeReader,
    /// The end of what it has printed during its latest call.
    tail: Vec<u8>,
    /// When it was told to end.
    released: Option<Instant>,
    status: Option<ExitStatus>,
}

/// How a worker ended. Shown, it completes a sentence whose subject is the plugin.
pub struct Death {
    status: ExitStatus,
    output: String,
}

/// Says that a library has hung while it was being loaded.
pub fn slow_load(label: &str, seconds: f64) -> String {
    format!(
        "{label} did not load within {}; if it needs longer, raise execution.timeout or budget.time",
        crate::text::show_duration(seconds)
    )
}

impl Worker {
    /// Starts `program` as a worker that can map `memory`.
    pub fn spawn(program: &Path, memory: &File) -> Result<Self> {
        Self::try_spawn(program, memory, None).map_err(|error| Self::cannot_start(program, &error))
    }

    /// The same with the system's own error. The model is told the seconds of its `timeout`.
    pub fn try_spawn(program: &Path, memory: &File, timeout: Option<f64>) -> std::io::Result<Self> {
        let ((socket, theirs), (output, their_output)) = (UnixStream::pair()?, std::io::pipe()?);
        let mut command = Command::new(program);
        // The three descriptors travel as the standard ones, and the worker moves them aside.
        command
            .arg0("optiplug")
            .args([ARGUMENT, PROTOCOL])
            .stdin(OwnedFd::from(theirs))
            .stdout(memory.try_clone()?)
            .stderr(their_output);
        // Its own group keeps Ctrl-C away from it: the host decides what an interrupt ends.
        command.process_group(0).env("GFORTRAN_UNBUFFERED_PRECONNECTED", "y");
        match timeout {
            Some(seconds) => command.env(TIMEOUT_VARIABLE, seconds.to_string()),
            None => command.env_remove(TIMEOUT_VARIABLE),
        };
        super::launcher::hide_from(&mut command);
        Ok(Self {
            child: command.spawn()?,
            socket,
            inbox: Vec::new(),
            output,
            tail: Vec::new(),
            released: None,
            status: None,
        })
    }

    /// The error for a worker that could not be started.
    pub fn cannot_start(program: &Path, error: &std::io::Error) -> Error {
        let cause = match error.kind() {
            std::io::ErrorKind::NotFound => {
                "it was not found; put the optiplug command in PATH, or set execution.isolation = \"none\""
                    .into()
            }
            _ => error.to_string(),
        };
        Error::other(format!("cannot start {} as a worker process: {cause}", program.display()))
    }

    /// A worker that cannot be written to has died, which [`receive`](Self::receive) will show.
    pub fn send(&mut self, order: &Order) {
        let _ = self.socket.write_all(&message::encode(order));
    }

    /// Its socket, then its output.
    pub fn watched(&self) -> [libc::pollfd; 2] {
        [os::watch(&self.socket, libc::POLLIN), os::watch(&self.output, libc::POLLIN)]
    }

    /// Reads from a socket that is ready. Returns false once the worker has gone.
    pub fn receive(&mut self) -> bool {
        let mut block = [0; 4096];
        match self.socket.read(&mut block) {
            Ok(length) => self.inbox.write_all(&block[..length]).is_ok() && length > 0,
            Err(error) => error.kind() == std::io::ErrorKind::Interrupted,
        }
    }

    /// The next report that has been received. Log lines are passed on instead.
    pub fn next_report(&mut self) -> Option<Report> {
        loop {
            match message::decode(&mut self.inbox) {
                Ok(Some(Report::Log { level, plugin, message })) => plugin::log(level, &plugin, &message),
                Ok(report) => return report,
                Err(_) => return Some(Report::Garbled),
            }
        }
    }

    /// Takes what the worker has printed so far.
    pub fn read_output(&mut self) {
        let mut printed = vec![0; os::unread_bytes(&self.output)];
        if self.output.read_exact(&mut printed).is_err() {
            return;
        }
        if tracing::enabled!(tracing::Level::DEBUG) {
            let text = String::from_utf8_lossy(&printed).replace(char::from(SEPARATOR), "");
            text.lines().for_each(|line| tracing::debug!("worker {} printed: {line}", self.child.id()));
        }
        self.tail.extend(printed);
        let call_began = self.tail.iter().rposition(|&byte| byte == SEPARATOR).map_or(0, |at| at + 1);
        self.tail.drain(..call_began.max(self.tail.len().saturating_sub(OUTPUT_BYTES)));
    }

    /// Sleeps a moment, and takes what the worker has sent. Returns false once it has gone.
    pub fn attend(&mut self) -> bool {
        let mut watched = self.watched();
        os::poll(&mut watched, Duration::from_millis(20));
        self.read_output();
        watched[0].revents == 0 || self.receive()
    }

    /// Has the worker load or list the library called `label`, and waits at most `seconds` for the answer.
    pub fn ask(&mut self, order: &Order, label: &str, seconds: f64, halt: &Halt) -> Result<Report> {
        let began = os::nanos();
        let mut pauses = Pauses::new();
        self.send(order);
        while !halt.is_set() {
            let alive = self.attend();
            pauses.look();
            match self.next_report() {
                Some(Report::Refused(message)) => return Err(Error::input(message)),
                None if alive && pauses.seconds_since(began) > seconds => {
                    return Err(Error::input(slow_load(label, seconds)));
                }
                None if alive => {}
                None | Some(Report::Garbled) => {
                    let death = self.die();
                    return Err(match death.shortage() {
                        Some(cause) => {
                            Error::other(format!("the machine has no room for a worker process: {cause}"))
                        }
                        None => Error::input(format!("{label} {death} while it was being loaded")),
                    });
                }
                Some(report) => return Ok(report),
            }
        }
        Err(Error::interrupted())
    }

    /// Lets the plugins of these workers clean up, all at once, and waits until they have exited.
    pub fn dismiss(workers: impl IntoIterator<Item = Self>) {
        let (mut workers, began): (Vec<Self>, _) = (workers.into_iter().collect(), Instant::now());
        workers.iter_mut().for_each(|worker| worker.send(&Order::Quit));
        workers.iter_mut().for_each(|worker| worker.await_exit(began));
    }

    fn await_exit(&mut self, began: Instant) {
        while self.attend() && began.elapsed() < GRACE {
            while self.next_report().is_some_and(|report| report != Report::Garbled) {}
        }
    }

    /// Tells the worker to end, and does not wait: its processes get SIGTERM, and some time.
    pub fn release(&mut self) -> Instant {
        let _ = self.socket.shutdown(std::net::Shutdown::Write);
        *self.released.get_or_insert_with(Instant::now)
    }

    /// Whether it has been released, and has outlived even its keeper's patience.
    pub fn is_stuck(&self) -> bool {
        self.released.is_some_and(|released| released.elapsed() > GRACE)
    }

    /// Ends the worker now, unless it has ended already.
    pub fn end(mut self) -> Death {
        self.die()
    }

    fn die(&mut self) -> Death {
        let status = self.status.unwrap_or_else(|| {
            let released = self.release();
            self.await_exit(released);
            // This is for when the keeper itself is gone or stuck.
            os::kill(-(self.child.id() as i32));
            self.child.wait().unwrap_or_default()
        });
        self.status = Some(status);
        self.read_output();
        Death { status, output: String::from_utf8_lossy(&self.tail).trim().to_owned() }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.die();
    }
}

impl Death {
    /// Whether it died of a signal that people and schedulers send.
    pub fn came_from_outside(&self) -> bool {
        matches!(
            self.status.signal(),
            Some(libc::SIGTERM | libc::SIGINT | libc::SIGHUP | libc::SIGKILL | libc::SIGUSR1)
        )
    }

    /// The system's words, if the machine had no process or thread for it.
    pub fn shortage(&self) -> Option<&str> {
        (self.status.code() == Some(super::NO_ROOM)).then_some(&self.output)
    }

    /// What it printed last, as the end of a sentence; empty if nothing.
    pub fn last_words(&self) -> String {
        if self.output.is_empty() { String::new() } else { format!("; last output: {}", self.output) }
    }
}

impl Display for Death {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (self.status.signal(), self.status.code()) {
            (Some(libc::SIGABRT), _) if UNCAUGHT.iter().any(|words| self.output.contains(words)) => {
                write!(
                    out,
                    "threw a C++ exception that nothing caught, and ended with {}",
                    os::signal_name(libc::SIGABRT)
                )?;
            }
            (Some(signal), _) => write!(out, "was killed by {}", os::signal_name(signal))?,
            (None, code) => write!(out, "ended its process with exit status {}", code.unwrap_or_default())?,
        }
        out.write_str(&self.last_words())
    }
}
