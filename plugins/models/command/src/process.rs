//! A running program and its pipes, served by one thread that never blocks on any single one.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use crate::capture::{Capture, LOG_LIMIT, Window};

/// How soon the end of a program is noticed while a child of its own holds its pipes open.
const PATIENCE: Duration = Duration::from_millis(20);
/// How soon a program that has closed its pipes is first looked at. Most are just ending.
const FIRST_GLANCE: Duration = Duration::from_micros(20);
/// How long a program may take to end once its input is closed.
const GRACE: Duration = Duration::from_secs(2);
/// The most bytes of one read.
const CHUNK: usize = 16 << 10;
/// The most that a pipe can hold, in chunks.
const CHUNKS_IN_PIPE: usize = 64;
/// The place of standard error among the pipes.
const STDERR: usize = 1;

pub(crate) struct Process {
    child: Child,
    input: Option<PipeWriter>,
    /// Standard output and standard error, until each is closed.
    pipes: [Option<PipeReader>; 2],
    chunk: Vec<u8>,
    pub stdout: Capture,
    pub stderr: Capture,
    pub command_line: String,
}

impl Process {
    pub fn start(command: &mut Command, stdout: Window) -> io::Result<Self> {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let input = child.stdin.take().map(|pipe| PipeWriter::from(OwnedFd::from(pipe)));
        if let Some(pipe) = &input {
            // SAFETY: the descriptor is open, and this call takes no pointer.
            unsafe { libc::fcntl(pipe.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) };
        }
        let pipes = [child.stdout.take().map(OwnedFd::from), child.stderr.take().map(OwnedFd::from)];
        Ok(Self {
            child,
            input,
            pipes: pipes.map(|pipe| pipe.map(PipeReader::from)),
            chunk: vec![0; CHUNK],
            stdout: Capture::new(stdout),
            stderr: Capture::new(Window::Last(LOG_LIMIT)),
            command_line: format!("{command:?}"),
        })
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Waits a moment for the program to print or to take some of `unsent`. Returns its status if it has ended.
    ///
    /// Once the program has closed its pipes, this waits for its end or until the `deadline`.
    pub fn advance(
        &mut self,
        unsent: &mut &[u8],
        deadline: Option<Instant>,
    ) -> io::Result<Option<ExitStatus>> {
        self.serve(unsent, PATIENCE)?;
        if self.pipes.iter().all(Option::is_none) {
            self.input = None;
            let Some(deadline) = deadline else { return self.child.wait().map(Some) };
            let mut pause = FIRST_GLANCE;
            while self.child.try_wait()?.is_none() && Instant::now() < deadline {
                std::thread::sleep(pause);
                pause = (2 * pause).min(PATIENCE);
            }
        }
        let status = self.child.try_wait()?;
        if status.is_some() {
            self.collect()?;
        }
        Ok(status)
    }

    /// Takes what has been printed so far, without waiting.
    pub fn collect(&mut self) -> io::Result<()> {
        for _ in 0..=CHUNKS_IN_PIPE {
            if !self.serve(&mut &[][..], Duration::ZERO)? {
                break;
            }
        }
        Ok(())
    }

    /// Serves each pipe that is ready within `timeout`, and returns whether there was one.
    fn serve(&mut self, unsent: &mut &[u8], timeout: Duration) -> io::Result<bool> {
        let watch = |fd: Option<i32>, events| libc::pollfd { fd: fd.unwrap_or(-1), events, revents: 0 };
        let [out, err] =
            self.pipes.each_ref().map(|pipe| watch(pipe.as_ref().map(AsRawFd::as_raw_fd), libc::POLLIN));
        let input = self.input.as_ref().filter(|_| !unsent.is_empty()).map(AsRawFd::as_raw_fd);
        let mut watched = [out, err, watch(input, libc::POLLOUT)];
        // SAFETY: the array has the length given, and `poll` ignores negative descriptors.
        while unsafe { libc::poll(watched.as_mut_ptr(), 3, timeout.as_millis() as i32) } < 0 {
            let error = io::Error::last_os_error();
            if error.kind() != io::ErrorKind::Interrupted {
                return Err(error);
            }
        }
        for (stream, capture) in [&mut self.stdout, &mut self.stderr].into_iter().enumerate() {
            let Some(pipe) = self.pipes[stream].as_mut().filter(|_| watched[stream].revents != 0) else {
                continue;
            };
            let count = pipe.read(&mut self.chunk)?;
            capture.push(&self.chunk[..count]);
            if count == 0 {
                self.pipes[stream] = None;
            } else if stream == STDERR {
                // Passed on as the model's own, it is what the host can still quote after a timeout.
                let _ = io::stderr().write_all(&self.chunk[..count]);
            }
        }
        if let Some(pipe) = self.input.as_mut().filter(|_| watched[2].revents != 0) {
            match pipe.write(unsent) {
                Ok(count) => *unsent = &unsent[count..],
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                // The program has closed its input. Its status will say why.
                Err(_) => self.input = None,
            }
        }
        Ok(watched.iter().any(|pipe| pipe.revents != 0))
    }

    /// Closes the program's input, and kills it unless that makes it end.
    pub fn end(&mut self) {
        self.input = None;
        let start = Instant::now();
        while matches!(self.child.try_wait(), Ok(None)) {
            if start.elapsed() > GRACE || self.serve(&mut &[][..], Duration::from_millis(1)).is_err() {
                return self.kill();
            }
        }
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.end();
    }
}
