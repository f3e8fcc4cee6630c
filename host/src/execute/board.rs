//! The points of one batch and their results, in memory that threads and worker processes share.
//!
//! The pipeline stages points and publishes them. Each worker claims the next waiting point with one
//! atomic step, so none idles while points wait, and no message is sent for a point. A result is
//! on the board the moment it is known: it survives its worker's crash, and the journal can pick
//! it up while the batch is still running.
//!
//! A slot has one writer at a time: the pipeline until it publishes, then the worker that has
//! claimed it, and nobody once its status is set. Readers look only at slots with a status. A model
//! gone wild could scribble here, so every index and length read from the board is checked.

use crate::limits::{MESSAGE_BYTES, SLICE_POINTS};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicU32, AtomicU64};

/// How an evaluation ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// It gave every output.
    Ok = 1,
    /// The model said that it failed, or gave NaN or an infinity.
    Failed,
    /// The worker died.
    Crashed,
    /// It took longer than `execution.timeout`.
    Timeout,
}

impl Status {
    pub(crate) const ALL: [Self; 4] = [Self::Ok, Self::Failed, Self::Crashed, Self::Timeout];

    /// Its name in journals.
    pub fn name(self) -> &'static str {
        ["ok", "failed", "crashed", "timeout"][self as usize - 1]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shape {
    pub inputs: usize,
    pub outputs: usize,
    /// One for each worker.
    pub lanes: usize,
    /// How many points go into one call of the plugin.
    pub chunk: usize,
    /// Whether there is room for the gradients of one point.
    pub gradients: bool,
    /// Whether each call is timed. Reading the clock costs as much as a cheap model does.
    pub timed: bool,
}

impl Shape {
    /// How many points fit. It depends on the problem alone, since slices shape the journal.
    pub fn capacity(&self) -> usize {
        let points = ((8 << 20) / (self.inputs + self.outputs).max(1)).clamp(64, SLICE_POINTS);
        points.next_multiple_of(self.chunk)
    }
}

/// When and where an evaluation ran, in the nanoseconds of [`crate::os::nanos`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timing {
    pub worker: u32,
    pub started: u64,
    pub nanos: u64,
}

#[repr(C, align(128))]
struct Header {
    /// The number of published points in the upper half, and the first unclaimed one in the lower.
    queue: AtomicU64,
    wants_gradient: AtomicU32,
}

/// What one worker is doing.
#[repr(C, align(128))]
pub struct Lane {
    /// The slots being evaluated, packed like `Header::queue`; 0 for none.
    claim: AtomicU64,
    /// When their evaluation began, if the board is timed.
    pub started: AtomicU64,
    /// The nanoseconds spent working so far.
    pub busy: AtomicU64,
    /// Set once the worker has printed anything.
    pub prints: AtomicU32,
}

#[repr(C)]
struct Slot {
    status: AtomicU32,
    message_length: u32,
    timing: Timing,
}

pub struct Board {
    shape: Shape,
    capacity: usize,
    memory: *mut u8,
    /// Where each of the regions begins, and where the last one ends.
    offsets: [usize; 10],
}

#[derive(Clone, Copy)]
enum Region {
    Header,
    Lanes,
    Slots,
    Numbers,
    Seeds,
    X,
    Y,
    Gradient,
    Messages,
}

// SAFETY: all access follows the protocol in the module's description.
unsafe impl Send for Board {}
// SAFETY: as above.
unsafe impl Sync for Board {}

fn pack(range: Range<usize>) -> u64 {
    (range.end as u64) << 32 | range.start as u64
}

impl Lane {
    /// Notes the slots that the worker is about to evaluate; `0..0` for none.
    #[inline]
    pub fn hold(&self, slots: Range<usize>) {
        self.claim.store(pack(slots), Release);
    }
}

impl Board {
    /// A board in `file`, which other processes can map too, or else for this process alone.
    pub fn new(shape: Shape, file: Option<&File>) -> io::Result<Self> {
        let capacity = shape.capacity();
        let gradient = if shape.gradients { shape.inputs * shape.outputs } else { 0 };
        let reals = [capacity, capacity, capacity * shape.inputs, capacity * shape.outputs, gradient]
            .map(|count| count * 8);
        let controls = [size_of::<Header>(), shape.lanes * size_of::<Lane>(), capacity * size_of::<Slot>()];
        let mut offsets = [0; 10];
        for (region, bytes) in controls.into_iter().chain(reals).chain([capacity * MESSAGE_BYTES]).enumerate()
        {
            offsets[region + 1] = offsets[region] + bytes.next_multiple_of(128);
        }
        file.map(|file| file.set_len(offsets[9] as u64)).transpose()?;
        let (flags, fd) = file.map_or((libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1), |file| {
            (libc::MAP_SHARED, file.as_raw_fd())
        });
        // SAFETY: a new mapping at an address of the kernel's choice. It starts as zeros, and pages
        // that are never touched cost nothing.
        let memory = unsafe {
            libc::mmap(
                std::ptr::null_mut(),
                offsets[9],
                libc::PROT_READ | libc::PROT_WRITE,
                flags | libc::MAP_NORESERVE,
                fd,
                0,
            )
        };
        if memory == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        Ok(Self { shape, capacity, memory: memory.cast(), offsets })
    }

    #[inline]
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// The `count` values from index `first` of a region.
    #[inline]
    fn at<T>(&self, region: Region, first: usize, count: usize) -> *mut T {
        let (start, end) = (self.offsets[region as usize], self.offsets[region as usize + 1]);
        assert!((first + count) * size_of::<T>() <= end - start, "outside the board");
        self.memory.wrapping_add(start).cast::<T>().wrapping_add(first)
    }

    #[inline]
    fn read<T>(&self, region: Region, first: usize, count: usize) -> &[T] {
        // SAFETY: `at` checks the bounds, any bits are a valid `T`, and by the protocol nobody
        // writes here meanwhile except through atomics.
        unsafe { std::slice::from_raw_parts(self.at(region, first, count), count) }
    }

    #[inline]
    fn write<T: Copy>(&self, region: Region, first: usize, values: &[T]) {
        // SAFETY: `at` checks the bounds, and by the protocol the caller is the only one here.
        unsafe {
            self.at::<T>(region, first, values.len()).copy_from_nonoverlapping(values.as_ptr(), values.len())
        }
    }

    #[inline]
    fn header(&self) -> &Header {
        &self.read(Region::Header, 0, 1)[0]
    }

    #[inline]
    pub fn lane(&self, lane: usize) -> &Lane {
        &self.read(Region::Lanes, lane, 1)[0]
    }

    #[inline]
    fn status_of(&self, slot: usize) -> &AtomicU32 {
        // SAFETY: `at` checks the bounds, and only the atomic member is borrowed.
        unsafe { &(*self.at::<Slot>(Region::Slots, slot, 1)).status }
    }

    /// Puts a point into a slot. No worker sees it before [`publish`](Self::publish).
    #[inline]
    pub fn stage(&self, slot: usize, number: u64, seed: u64, x: &[f64]) {
        self.status_of(slot).store(0, Relaxed);
        self.write(Region::Numbers, slot, &[number]);
        self.write(Region::Seeds, slot, &[seed]);
        self.write(Region::X, slot * self.shape.inputs, &x[..self.shape.inputs]);
    }

    /// Offers the first `count` slots to the workers. Gradients can be asked of one point only.
    pub fn publish(&self, count: usize, gradient: bool) {
        assert!(count <= self.capacity && (!gradient || (count <= 1 && self.shape.gradients)));
        self.header().wants_gradient.store(gradient.into(), Relaxed);
        self.header().queue.store(pack(0..count), SeqCst);
    }

    #[inline]
    fn unpack(&self, packed: u64) -> Range<usize> {
        packed as u32 as usize..((packed >> 32) as usize).min(self.capacity)
    }

    /// The number of published points.
    pub fn count(&self) -> usize {
        self.waiting().end
    }

    /// The published slots that nobody has claimed.
    pub fn waiting(&self) -> Range<usize> {
        self.unpack(self.header().queue.load(SeqCst))
    }

    /// Takes the next waiting chunk.
    #[inline]
    pub fn claim(&self) -> Option<Range<usize>> {
        let next = |packed| {
            Some(self.unpack(packed))
                .filter(|waiting| !waiting.is_empty())
                .map(|waiting| (self.chunk_at(waiting.start, waiting.end), waiting.end))
        };
        let before = self
            .header()
            .queue
            .fetch_update(SeqCst, SeqCst, |packed| next(packed).map(|(chunk, count)| pack(chunk.end..count)));
        next(before.ok()?).map(|(chunk, _)| chunk)
    }

    /// The chunk that begins at `slot`, in a batch of `count`.
    #[inline]
    pub fn chunk_at(&self, slot: usize, count: usize) -> Range<usize> {
        slot..(slot + self.shape.chunk).min(count)
    }

    /// The slots that the worker of a lane is evaluating, or is to evaluate first.
    #[inline]
    pub fn held(&self, lane: usize) -> Range<usize> {
        let held = self.unpack(self.lane(lane).claim.load(Acquire));
        self.chunk_at(held.start.min(held.end), held.end)
    }

    pub fn busy_nanos(&self) -> u64 {
        (0..self.shape.lanes).fold(0, |sum, lane| sum.wrapping_add(self.lane(lane).busy.load(Relaxed)))
    }

    #[inline]
    pub fn wants_gradient(&self) -> bool {
        self.shape.gradients && self.header().wants_gradient.load(Relaxed) != 0
    }

    #[inline]
    pub fn numbers(&self, slots: Range<usize>) -> &[u64] {
        self.read(Region::Numbers, slots.start, slots.len())
    }

    #[inline]
    pub fn seeds(&self, slots: Range<usize>) -> &[u64] {
        self.read(Region::Seeds, slots.start, slots.len())
    }

    #[inline]
    pub fn x(&self, slots: Range<usize>) -> &[f64] {
        self.read(Region::X, slots.start * self.shape.inputs, slots.len() * self.shape.inputs)
    }

    /// Gives a claimed slot its outputs, and its gradients if they are wanted.
    #[inline]
    pub fn succeed(&self, slot: usize, y: &[f64], gradient: &[f64], timing: Timing) {
        match self.shape.outputs {
            // A length that is known here compiles to one move.
            1 => self.write(Region::Y, slot, &[y[0]]),
            outputs => self.write(Region::Y, slot * outputs, &y[..outputs]),
        }
        if !gradient.is_empty() {
            self.write(Region::Gradient, 0, gradient);
        }
        self.close(slot, Status::Ok, 0, timing);
    }

    /// Gives a claimed slot its cause of failure.
    pub fn fail(&self, slot: usize, status: Status, message: &str, timing: Timing) {
        let message = crate::text::cut(message, MESSAGE_BYTES).as_bytes();
        self.write(Region::Messages, slot * MESSAGE_BYTES, message);
        self.close(slot, status, message.len() as u32, timing);
    }

    #[inline]
    fn close(&self, slot: usize, status: Status, message_length: u32, timing: Timing) {
        let raw = self.at::<Slot>(Region::Slots, slot, 1);
        // SAFETY: `at` checks the bounds, and the caller has claimed the slot.
        unsafe { ((*raw).message_length, (*raw).timing) = (message_length, timing) };
        self.status_of(slot).store(status as u32, Release);
    }

    /// `None` while the slot has no result. The readers below need one.
    #[inline]
    pub fn status(&self, slot: usize) -> Option<Status> {
        let code = self.status_of(slot).load(Acquire) as usize;
        Some(*Status::ALL.get(code.checked_sub(1)?).unwrap_or(&Status::Crashed))
    }

    /// The outputs of a slot whose status is `Ok`.
    #[inline]
    pub fn y(&self, slot: usize) -> &[f64] {
        self.read(Region::Y, slot * self.shape.outputs, self.shape.outputs)
    }

    /// A row of derivatives for each output, if they were wanted; else empty.
    pub fn gradient(&self) -> &[f64] {
        self.read(
            Region::Gradient,
            0,
            if self.wants_gradient() { self.shape.inputs * self.shape.outputs } else { 0 },
        )
    }

    #[inline]
    pub fn timing(&self, slot: usize) -> Timing {
        self.read::<Slot>(Region::Slots, slot, 1)[0].timing
    }

    /// Why a slot failed; empty if it did not.
    pub fn message(&self, slot: usize) -> std::borrow::Cow<'_, str> {
        let length = self.read::<Slot>(Region::Slots, slot, 1)[0].message_length as usize;
        String::from_utf8_lossy(self.read(Region::Messages, slot * MESSAGE_BYTES, length.min(MESSAGE_BYTES)))
    }
}

impl Drop for Board {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no borrow of it is left.
        unsafe { libc::munmap(self.memory.cast(), self.offsets[9]) };
    }
}
