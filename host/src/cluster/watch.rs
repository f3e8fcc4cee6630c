//! Tells a frozen rank from a busy one, which still answers pings. How long the model takes, to
//! evaluate, to load again or to die, therefore plays no part.

use super::link::Link;
use crate::execute::Pauses;
use crate::{Result, os};
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// How often a waiting rank looks at its clock and its signals.
pub const GLANCE: Duration = Duration::from_millis(25);

/// The limits of the silence after which a rank counts as frozen. The lower one allows for a loaded
/// machine, and for the seconds that Slurm takes to suspend all of a job.
pub const LEAST_PATIENCE: Duration = Duration::from_secs(5);
const MOST_PATIENCE: Duration = Duration::from_secs(60);
/// A rank is pinged once it has been silent for this part of the patience.
const PING_DIVISOR: u32 = 4;

/// The silence after which a rank counts as frozen, in a study with this `execution.timeout`.
pub fn patience(timeout: Option<f64>) -> Duration {
    let timeout = timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    timeout.unwrap_or(MOST_PATIENCE).clamp(LEAST_PATIENCE, MOST_PATIENCE)
}

/// A stopwatch that stands still while this process does, so a suspended job wakes with nobody overdue.
pub struct Awake {
    started: u64,
    pauses: Pauses,
}

impl Awake {
    pub fn start() -> Self {
        Self { started: os::nanos(), pauses: Pauses::new() }
    }

    /// The time since the start. It must be looked at about once in a [`GLANCE`].
    pub fn look(&mut self) -> Duration {
        self.pauses.look();
        self.since(self.started)
    }

    /// The time from a reading of [`os::nanos`] to the latest look.
    fn since(&self, then: u64) -> Duration {
        Duration::from_secs_f64(self.pauses.seconds_since(then))
    }
}

/// Receives messages, and keeps track of the ranks that are being waited for.
pub struct Watch {
    link: Link,
    patience: Duration,
    clock: Awake,
    looked: Instant,
    awaited: BTreeMap<usize, Contact>,
}

struct Contact {
    heard: u64,
    pinged: bool,
}

impl Contact {
    fn now() -> Self {
        Self { heard: os::nanos(), pinged: false }
    }
}

impl Watch {
    pub fn new(link: Link, patience: Duration) -> Self {
        Self { link, patience, clock: Awake::start(), looked: Instant::now(), awaited: BTreeMap::new() }
    }

    pub fn patience(&self) -> Duration {
        self.patience
    }

    /// The time spent in [`receive`](Self::receive).
    pub fn elapsed(&self) -> Duration {
        self.clock.since(self.clock.started)
    }

    /// Begins to wait for a rank, unless it is being waited for.
    pub fn expect(&mut self, rank: usize) {
        self.awaited.entry(rank).or_insert_with(Contact::now);
    }

    pub fn release(&mut self, rank: usize) {
        self.awaited.remove(&rank);
    }

    /// The ranks that are being waited for.
    pub fn awaited(&self) -> impl ExactSizeIterator<Item = usize> {
        self.awaited.keys().copied()
    }

    /// Those of them that have been silent for longer than `limit`.
    pub fn silent(&self, limit: Duration) -> Vec<usize> {
        let overdue = self.awaited.iter().filter(|(_, contact)| self.clock.since(contact.heard) > limit);
        overdue.map(|(rank, _)| *rank).collect()
    }

    /// The next message with its sender, or `None` once in every [`GLANCE`], however many come.
    pub fn receive<T: DeserializeOwned>(&mut self) -> Result<Option<(usize, T)>> {
        while let Some(left) = GLANCE.checked_sub(self.looked.elapsed())
            && let Some(frame) = self.link.receive(left)?
        {
            if let Some(contact) = self.awaited.get_mut(&frame.sender()) {
                *contact = Contact::now();
            }
            if let Some(message) = frame.message()? {
                return Ok(Some((frame.sender(), message)));
            }
        }
        self.looked = Instant::now();
        self.clock.look();
        for (&rank, contact) in &mut self.awaited {
            if !contact.pinged && self.clock.since(contact.heard) > self.patience / PING_DIVISOR {
                contact.pinged = true;
                self.link.ping(rank);
            }
        }
        Ok(None)
    }
}
