//! What a worker does to a plugin for the validator. Unlike a run, it looks at everything that the
//! plugin has left in and around its arrays.

use super::trial::{Course, Trial};
use crate::execute::{Job, STACK_BYTES};
use crate::plugin::{Instance, no_extension};
use crate::{limits, text};
use optiplug_abi as abi;
use serde::{Deserialize, Serialize};
use std::ffi::c_char;
use std::sync::Barrier;
use std::time::{Duration, Instant};

/// A NaN that no arithmetic makes. It stands in every output until the plugin writes there.
pub const UNWRITTEN: u64 = 0x7ff8_0bad_0bad_0bad;
/// The number in the fence on both sides of each array, and the length of a fence.
const FENCE: (f64, usize) = (-1.234_567_891_234_567e-123, 4096);

/// How many instances evaluate at once to test a claim of thread safety, and for how long at least.
pub const THREADS: usize = 4;
const RACE: Duration = Duration::from_millis(400);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Probe {
    /// Makes two instances, and sees whether they are described alike.
    Describe(Job),
    /// Evaluates the points in order, and sees each result.
    Evaluate(Job, Vec<Point>),
    /// Evaluates the points in one call, and sees each result.
    Together(Job, Vec<Point>),
    /// Evaluates the points on several threads, and sees the first result that is not the one given.
    Race(Job, Vec<(Point, Sample)>),
    /// Runs algorithms, and sees the course of each.
    Search(Vec<Trial>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Seen {
    Alike(bool),
    Sample(Sample),
    /// The index of the point, and its result.
    Raced(Option<(usize, Sample)>),
    Course(Course),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub x: Vec<f64>,
    pub number: u64,
    pub seed: u64,
    pub gradients: bool,
}

/// What one call has left behind. Numbers travel as bits, which keep every kind of NaN apart.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub status: i32,
    pub message: String,
    pub y: Vec<u64>,
    pub gradients: Vec<u64>,
    /// Where it wrote without leave, in words.
    pub trespass: Option<String>,
    /// What went wrong when the instance was destroyed after this call. The host fills it in.
    pub aftermath: Option<String>,
}

impl Sample {
    pub fn output(&self, place: usize) -> f64 {
        f64::from_bits(self.y[place])
    }

    /// Whether a run would count it as a success.
    pub fn is_ok(&self) -> bool {
        self.status == abi::OK && self.y.iter().all(|&bits| f64::from_bits(bits).is_finite())
    }

    /// The greatest relative difference between two results, and its output. 0 if both have failed,
    /// and infinite if one has.
    pub fn distance(&self, other: &Self) -> (f64, usize) {
        if !(self.is_ok() && other.is_ok()) {
            return (if self.is_ok() == other.is_ok() { 0.0 } else { f64::INFINITY }, 0);
        }
        let relative = |a: f64, b: f64| if a == b { 0.0 } else { (a - b).abs() / a.abs().max(b.abs()) };
        let each = (0..self.y.len()).map(|place| (relative(self.output(place), other.output(place)), place));
        each.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    }
}

impl Probe {
    /// Carries it out in this process.
    pub fn carry_out(self, mut see: impl FnMut(Seen)) -> Result<(), String> {
        match self {
            Self::Describe(job) => {
                let (first, second) = (instance(&job)?, job.instantiate(|_, _, _| {})?);
                see(Seen::Alike(first.description == second.description));
            }
            Self::Evaluate(job, points) => {
                let mut instance = instance(&job)?;
                points.iter().for_each(|point| see(Seen::Sample(call(&mut instance, point))));
            }
            Self::Together(job, points) => {
                let mut instance = instance(&job)?;
                call_batch(&mut instance, &points).into_iter().map(Seen::Sample).for_each(see);
            }
            Self::Race(job, known) => see(Seen::Raced(race(&job, &known)?)),
            Self::Search(trials) => {
                for course in trials.iter().map(Trial::run) {
                    // An algorithm that was left behind would disturb the next trial.
                    let last = course == Course::Disobeyed;
                    see(Seen::Course(course));
                    if last {
                        break;
                    }
                }
            }
        }
        Ok(())
    }
}

fn instance(job: &Job) -> Result<Instance, String> {
    std::env::set_current_dir(&job.folder)
        .map_err(|error| format!("cannot enter {}: {error}", job.folder.display()))?;
    let instance = job.instantiate(|_, _, _| {})?;
    instance.description.refusal.clone().map_or(Ok(instance), |refusal| Err(refusal.message))
}

fn race(job: &Job, known: &[(Point, Sample)]) -> Result<Option<(usize, Sample)>, String> {
    let instances = (0..THREADS).map(|_| instance(job)).collect::<Result<Vec<_>, _>>()?;
    let start = Barrier::new(THREADS);
    let contend = |thread: usize, mut instance: Instance| {
        start.wait();
        let began = Instant::now();
        // Each thread begins at another point, so that shared state holds the wrong one.
        let turns = (0..).take_while(|&turn| turn < 2 || began.elapsed() < RACE);
        let mut samples = turns
            .map(|turn| (turn + thread) % known.len())
            .map(|index| (index, call(&mut instance, &known[index].0)));
        (
            samples.find(|(index, sample)| sample.distance(&known[*index].1).0 > super::model::ROUNDING),
            instance,
        )
    };
    std::thread::scope(|scope| {
        let spawn = |(thread, instance)| {
            let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
            builder.spawn_scoped(scope, move || contend(thread, instance)).map_err(|error| error.to_string())
        };
        let threads = instances.into_iter().enumerate().map(spawn).collect::<Result<Vec<_>, _>>()?;
        // No instance is destroyed while another evaluates.
        let ends: Vec<_> = threads.into_iter().filter_map(|thread| thread.join().ok()).collect();
        Ok(ends.into_iter().find_map(|(wrong, _)| wrong))
    })
}

/// An array between two fences.
struct Fenced(Vec<f64>);

impl Fenced {
    fn new(values: impl Iterator<Item = f64>) -> Self {
        let fence = || std::iter::repeat_n(FENCE.0, FENCE.1);
        Self(fence().chain(values).chain(fence()).collect())
    }

    fn unwritten(length: usize) -> Self {
        Self::new(std::iter::repeat_n(f64::from_bits(UNWRITTEN), length))
    }

    fn pointer(&mut self) -> *mut f64 {
        self.0.as_mut_ptr().wrapping_add(FENCE.1)
    }

    fn bits(&self) -> Vec<u64> {
        self.0[FENCE.1..self.0.len() - FENCE.1].iter().map(|value| value.to_bits()).collect()
    }

    fn breach(&self, name: &str) -> Option<String> {
        let length = self.0.len() - 2 * FENCE.1;
        let at = (0..FENCE.1).chain(FENCE.1 + length..self.0.len()).find(|&at| self.0[at] != FENCE.0)?;
        let index = at as isize - FENCE.1 as isize;
        Some(format!("it wrote to {name}[{index}], counted from 0, but the length of {name} is {length}"))
    }
}

/// What the plugin says of a point during its call.
#[derive(Clone, Default)]
struct Said {
    status: Option<i32>,
    message: String,
}

fn call(instance: &mut Instance, point: &Point) -> Sample {
    call_batch(instance, std::slice::from_ref(point)).remove(0)
}

/// One call for all `points`. Gradients are asked for if any of them wants them.
fn call_batch(instance: &mut Instance, points: &[Point]) -> Vec<Sample> {
    let (inputs, outputs) = (instance.description.input_count(), instance.description.output_count());
    let fits = points.iter().all(|point| point.x.len() == inputs);
    assert!(fits, "the plugin declares other variables than before");
    let (count, wants_gradients) = (points.len(), points.iter().any(|point| point.gradients));
    let derivatives = if wants_gradients { inputs * outputs } else { 0 };
    let mut x = Fenced::new(points.iter().flat_map(|point| point.x.iter().copied()));
    let (mut y, mut gradients) = (Fenced::unwritten(count * outputs), Fenced::unwritten(count * derivatives));
    let (numbers, seeds): (Vec<_>, Vec<_>) = points.iter().map(|point| (point.number, point.seed)).unzip();
    let (mut said, given) = (vec![Said::default(); count], x.bits());
    let mut call = abi::Call {
        host: (&raw mut said).cast(),
        count,
        inputs,
        outputs,
        x: x.pointer(),
        y: y.pointer(),
        gradients: if wants_gradients { gradients.pointer() } else { std::ptr::null_mut() },
        numbers: numbers.as_ptr(),
        seeds: seeds.as_ptr(),
        point: 0,
        finish,
        explain,
        log,
        extension: no_extension,
    };
    // SAFETY: each array has `count` rows of the sizes in the plugin's description.
    let returned = unsafe { instance.evaluate(&mut call) };
    let changed = (x.bits() != given).then(|| "it wrote to x, which is read-only".to_owned());
    let trespass = y.breach("y").or(gradients.breach("gradients")).or(x.breach("x")).or(changed);
    let (y, gradients) = (y.bits(), gradients.bits());
    let sample = |(row, said): (usize, Said)| Sample {
        status: said.status.unwrap_or(returned),
        message: said.message,
        y: y[row * outputs..][..outputs].to_vec(),
        gradients: gradients[row * derivatives..][..derivatives].to_vec(),
        trespass: trespass.clone(),
        aftermath: None,
    };
    said.into_iter().enumerate().map(sample).collect()
}

/// # Safety
/// `call` is the one that [`call_batch`] passed, and that call has not returned.
unsafe fn said<'a>(call: *mut abi::Call, point: usize) -> Option<&'a mut Said> {
    // SAFETY: the caller's promise; the host of that call is its list of `Said`.
    unsafe { &mut *(*call).host.cast::<Vec<Said>>() }.get_mut(point)
}

unsafe extern "C" fn finish(call: *mut abi::Call, point: usize, status: i32) -> i32 {
    // SAFETY: the plugin passes its call.
    if let Some(said) = unsafe { said(call, point) } {
        said.status = Some(status);
    }
    abi::OK
}

unsafe extern "C" fn explain(call: *mut abi::Call, point: usize, message: *const c_char) {
    // SAFETY: the plugin passes its call and a text.
    if let (Some(said), message) = unsafe { (said(call, point), abi::text(message)) } {
        text::cut(message.trim_end(), limits::MESSAGE_BYTES).clone_into(&mut said.message);
    }
}

extern "C" fn log(_: *mut abi::Call, _: u32, _: *const c_char) {}
