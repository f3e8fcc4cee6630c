//! Passes the host's log to a function of the calling program.

use optiplug_abi as abi;
use std::ffi::{c_char, c_void};
use std::sync::{Mutex, PoisonError};
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

type LogFn = unsafe extern "C" fn(*mut c_void, u32, *const c_char);

struct Sink {
    log: LogFn,
    data: *mut c_void,
    level: u32,
}

// SAFETY: the header tells the caller that its function is called on any thread.
unsafe impl Send for Sink {}

static SINK: Mutex<Option<Sink>> = Mutex::new(None);

/// Sets the function that gets the log of all optimizers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn optiplug_set_log(log: Option<LogFn>, data: *mut c_void, level: u32) {
    *SINK.lock().unwrap_or_else(PoisonError::into_inner) = log.map(|log| Sink { log, data, level });
    // This fails from the second call on, when the layer is in place already.
    let _ = tracing::subscriber::set_global_default(tracing_subscriber::registry().with(Forward));
}

struct Forward;

impl<S: Subscriber> Layer<S> for Forward {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let level = match *event.metadata().level() {
            Level::ERROR | Level::WARN => abi::LOG_WARN,
            Level::INFO => abi::LOG_INFO,
            _ => abi::LOG_DEBUG,
        };
        let sink = SINK.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(sink) = sink.as_ref().filter(|sink| level <= sink.level) {
            event.record(&mut |_: &Field, line: &dyn std::fmt::Debug| {
                // SAFETY: the caller of `optiplug_set_log` passed a function that takes this data.
                unsafe { (sink.log)(sink.data, level, abi::c_text(&format!("{line:?}")).as_ptr()) }
            });
        }
    }
}
