//! The inner process of a worker: loads the plugin, and follows the host's orders.

use super::SEPARATOR;
use super::message::{self, Order, Report};
use crate::execute::{Board, Evaluator, Job, STACK_BYTES};
use crate::halt::lock;
use crate::plugin::{Plugin, plugins_in};
use crate::{limits, os, text};
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The way to the host, for reports and for log lines from any of the plugin's threads.
static HOST: Mutex<Option<UnixStream>> = Mutex::new(None);

unsafe extern "C" {
    static stdout: *mut libc::FILE;
}

pub fn main(socket: &UnixStream, memory: &File, released: &'static AtomicBool) -> ! {
    // SAFETY: no other thread exists yet. A model gets the signal handling of an ordinary C program,
    // and its last words are not left in a buffer.
    unsafe {
        [libc::SIGPIPE, libc::SIGSEGV, libc::SIGBUS]
            .iter()
            .for_each(|&signal| _ = libc::signal(signal, libc::SIG_DFL));
        libc::setvbuf(stdout, std::ptr::null_mut(), libc::_IONBF, 0);
    }
    *lock(&HOST) = socket.try_clone().ok();
    let serve = || serve(socket, memory, released);
    let [stack, memory_limit] = os::memory_limits();
    std::thread::scope(|scope| {
        // The first thread's stack cannot be enlarged once it runs, so the model gets a thread of its own.
        let is_small = stack.is_some_and(|bytes| bytes < STACK_BYTES as u64);
        match is_small.then(|| std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, serve))
        {
            Some(Ok(thread)) => {
                // An alarm of the model's own must interrupt the model, and not this wait.
                os::block_signals();
                drop(thread.join());
            }
            Some(Err(error)) if memory_limit.is_none() => {
                eprintln!("{error}");
                std::process::exit(super::NO_ROOM)
            }
            _ => serve(),
        }
    });
    // Only a panic, which has been printed, leads here.
    std::process::abort()
}

/// Follows orders, and ends the process. `released` says that the host wants no more results.
fn serve(mut socket: &UnixStream, memory: &File, released: &'static AtomicBool) {
    let mut runner = Runner { evaluator: None, seat: None, released };
    let mut inbox = Vec::new();
    let mut block = vec![0; 1 << 16];
    loop {
        match message::decode(&mut inbox) {
            Ok(Some(Order::Quit)) | Err(_) => break,
            Ok(Some(order)) => {
                match runner.follow(order, memory).unwrap_or_else(|message| Some(Report::Refused(message))) {
                    Some(Report::Retired) => {
                        report(&Report::Retired);
                        break;
                    }
                    answer => answer.iter().for_each(report),
                }
            }
            Ok(None) => match socket.read(&mut block) {
                Ok(length) if length > 0 => inbox.extend(&block[..length]),
                Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
                _ => break,
            },
        }
    }
    drop(runner);
    std::process::exit(0)
}

fn report(report: &Report) {
    // Without a host to hear it, the keeper is about to end this process.
    let _ = lock(&HOST).as_mut().map(|host| host.write_all(&message::encode(report)));
}

fn log(level: u32, plugin: &str, message: &str) {
    report(&Report::Log {
        level,
        plugin: plugin.to_owned(),
        message: text::cut(message, limits::MESSAGE_BYTES).to_owned(),
    });
}

struct Runner {
    released: &'static AtomicBool,
    evaluator: Option<Evaluator>,
    seat: Option<Seat>,
}

struct Seat {
    board: Board,
    lane: usize,
    fresh: bool,
    /// The pipe that the host reads, even if the model redirects its own output.
    output: File,
    /// Whether the last batch's calls were so quick that a system call for each would show.
    hurried: bool,
}

impl Runner {
    fn follow(&mut self, order: Order, memory: &File) -> Result<Option<Report>, String> {
        match (order, &mut self.evaluator, &mut self.seat) {
            (Order::List(source), ..) => {
                Ok(Some(Report::Listed(plugins_in(&source)?.iter().map(Plugin::identity).collect())))
            }
            (Order::Probe(probe), ..) => {
                probe.carry_out(|seen| report(&Report::Probed(seen))).map(|()| Some(Report::Idle))
            }
            (Order::Load(job), ..) => self.load(&job).map(Some),
            (Order::Attach { shape, lane, fresh }, Some(evaluator), seat) => {
                let own = evaluator.description();
                if own.refusal.is_none()
                    && (own.input_count(), own.output_count()) == (shape.inputs, shape.outputs)
                {
                    let board = Board::new(shape, Some(memory))
                        .map_err(|error| format!("cannot map the board: {error}"))?;
                    let output = std::io::stderr()
                        .as_fd()
                        .try_clone_to_owned()
                        .map_err(|error| error.to_string())?
                        .into();
                    *seat = Some(Seat { board, lane, fresh, output, hurried: false });
                }
                Ok(None)
            }
            (Order::Go, Some(evaluator), Some(seat)) => Ok(Some(seat.work(evaluator))),
            // The host has been told why there is nothing to work with.
            _ => Ok(None),
        }
    }

    fn load(&mut self, job: &Job) -> Result<Report, String> {
        std::env::set_current_dir(&job.folder)
            .map_err(|error| format!("cannot enter {}: {error}", job.folder.display()))?;
        let evaluator = self.evaluator.insert(Evaluator::new(job.instantiate(log)?).until(self.released));
        Ok(Report::Described(Box::new(evaluator.description().clone())))
    }
}

impl Seat {
    fn work(&mut self, evaluator: &mut Evaluator) -> Report {
        let (lane, mut turns) = (self.board.lane(self.lane), 0);
        let busy_before = lane.busy.load(Relaxed);
        let result = evaluator.work(&self.board, self.lane, || {
            turns += 1;
            // The host sets the flag before it empties the pipe, so one of the two shows any output.
            if (!self.hurried && os::unread_bytes(&self.output) > 0) || lane.prints.load(Relaxed) != 0 {
                lane.prints.store(1, Relaxed);
                let _ = (&self.output).write_all(&[SEPARATOR]);
            }
            !self.fresh || turns == 1
        });
        self.hurried = turns > 1 && lane.busy.load(Relaxed).wrapping_sub(busy_before) < 5_000 * turns;
        match result {
            Err(message) => Report::Fatal(message),
            Ok(()) if self.fresh && turns > 1 => Report::Retired,
            Ok(()) => Report::Idle,
        }
    }
}
