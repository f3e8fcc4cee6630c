//! `cargo run -p optiplug-bench-methods [FAMILY]...` prints Markdown, and fails if a target is missed.

use optiplug_bench_methods::{FAMILIES, harness::Bench, report::Report};
use std::process::ExitCode;

fn main() -> ExitCode {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    let names: Vec<&str> = FAMILIES.iter().map(|family| family.0).collect();
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("there is no family `{unknown}`; name any of {}, or none for all", names.join(", "));
        return ExitCode::from(2);
    }
    let (bench, mut report) = (Bench::find(), Report::default());
    for (name, measure) in FAMILIES {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            measure(&bench, &mut report);
        }
    }
    if report.finish() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
