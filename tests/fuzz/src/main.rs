//! Feeds libFuzzer's input to the reader that `READER` names.

#![no_main]

use std::sync::LazyLock;

use optiplug_command::fuzz;

static READER: LazyLock<fn(&[u8])> = LazyLock::new(|| match std::env::var("READER").as_deref() {
    Ok("table") => fuzz::table,
    Ok("line") => fuzz::line,
    Ok("json") => fuzz::json,
    _ => panic!("READER must be table, line or json"),
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| READER(bytes));
