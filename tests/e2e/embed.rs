//! The Rust API for a model in the calling program.

use optiplug::embed::{Ask, Evaluation, Model, Optimizer};
use optiplug::{ErrorKind, Options, Stop, Study};
use optiplug_test_support::{Scratch, project};

const STUDY: &str = "seed = 3
    algorithm = { plugin = 'de', params = { population = 10 } }
    budget.evaluations = 200
    variables = { x = { min = -5, max = 5 }, y = { min = -5, max = 5 } }\n";

fn study() -> Study {
    Study::from_text(STUDY).unwrap()
}

fn model() -> Model {
    Model::new("bowl").minimize("f")
}

fn bowl(point: &mut Evaluation) {
    point.y[0] = point.x[0] * point.x[0] + point.x[1] * point.x[1];
}

fn with_run_file(scratch: &Scratch, name: &str) -> Options {
    let mut options = Options::default();
    options.run_file = Some(scratch.path(name));
    options
}

fn journaled(scratch: &Scratch, name: &str) -> Optimizer {
    Optimizer::new(study(), &model(), with_run_file(scratch, name)).unwrap()
}

fn columns(scratch: &Scratch, name: &str) -> [Vec<f64>; 3] {
    ["x", "y", "f"].map(|column| scratch.journal(name).numbers(column))
}

#[test]
fn a_closure_and_any_order_of_telling_give_the_journal_of_a_plugin() {
    let scratch = Scratch::with_study(&format!(
        "{STUDY}model = {{ plugin = 'formula', params = {{ f = 'x*x + y*y' }} }}"
    ));
    scratch.optiplug(&["run", "study.toml", "--out", "plugin.db"]).success();
    assert_eq!(journaled(&scratch, "closure.db").minimize(bowl).unwrap().stop, Some(Stop::Evaluations));

    let (mut optimizer, mut out, mut widest) = (journaled(&scratch, "told.db"), Vec::new(), 0);
    loop {
        match optimizer.ask() {
            Ask::Evaluate(point) => out.push(point),
            Ask::Wait => {
                widest = widest.max(out.len());
                let mut last = out.pop().unwrap();
                bowl(&mut last);
                optimizer.tell(last).unwrap();
            }
            Ask::Done => break,
        }
    }
    assert_eq!((optimizer.finish().unwrap().evaluations, widest), (200, 10));
    assert_eq!(columns(&scratch, "closure.db"), columns(&scratch, "plugin.db"));
    assert_eq!(columns(&scratch, "told.db"), columns(&scratch, "plugin.db"));
}

#[test]
fn a_run_dropped_in_the_middle_of_a_batch_resumes_without_repeats() {
    let scratch = Scratch::new();
    journaled(&scratch, "whole.db").minimize(bowl).unwrap();
    let mut optimizer = journaled(&scratch, "parts.db");
    for _ in 0..47 {
        let Ask::Evaluate(mut point) = optimizer.ask() else { panic!("a point is due") };
        bowl(&mut point);
        optimizer.tell(point).unwrap();
    }
    drop(optimizer);
    let mut numbers = Vec::new();
    let mut resumed =
        Optimizer::resume(scratch.path("parts.db"), &model(), Options::default(), |_| Ok(())).unwrap();
    let counted = |point: &mut Evaluation| {
        numbers.push(point.number());
        bowl(point)
    };
    resumed.minimize(counted).unwrap();
    assert_eq!(numbers, (48..=200).collect::<Vec<_>>());
    assert_eq!(columns(&scratch, "parts.db"), columns(&scratch, "whole.db"));
    scratch.optiplug(&["resume", "parts.db"]).exits(2);
    let anew = Optimizer::new(study(), &model(), with_run_file(&scratch, "parts.db"));
    assert!(anew.err().unwrap().to_string().contains("have this program resume it"));
}

#[test]
fn gradients_failures_and_choices_reach_the_result() {
    let mut study = study();
    study.set_algorithm("sqp").unwrap();
    study.set("variables.steel", "{ choices = ['s355'] }").unwrap();
    let mut optimizer = Optimizer::new(study, &model().with_gradients(), Options::default()).unwrap();
    let mut gradients = 0;
    let outcome = optimizer.minimize(|point| {
        point.y[0] = (point.x[0] - 1.0).powi(2) + (point.x[1] - 2.0).powi(2);
        if !point.gradients.is_empty() {
            point.gradients.copy_from_slice(&[2.0 * (point.x[0] - 1.0), 2.0 * (point.x[1] - 2.0), 0.0]);
            gradients += 1;
        }
        if point.number() == 1 {
            point.fail("a cold start");
        }
    });
    let outcome = outcome.unwrap();
    assert_eq!((outcome.failed, outcome.first_failure.unwrap().message.as_str()), (1, "a cold start"));
    let (x, y) = optimizer.arrays(&outcome.best.unwrap());
    assert!(gradients > 0 && (x[0] - 1.0).abs() < 1e-6 && x[2] == 0.0 && y[0] < 1e-12, "{x:?} {y:?}");
}

#[test]
fn named_inputs_come_first_whatever_the_studys_order() {
    let mut study = study();
    study.set("variables.z", "{ min = 10, max = 11 }").unwrap();
    study.set("variables.y.min", "4").unwrap();
    let mut optimizer = Optimizer::new(study, &model().input("z").input("y"), Options::default()).unwrap();
    let best =
        optimizer.minimize(|point| point.y[0] = point.x[0] + point.x[1] + point.x[2]).unwrap().best.unwrap();
    let by_name = ["z", "y", "x"].map(|name| best.variables.number(name).unwrap());
    assert_eq!(optimizer.arrays(&best).0, by_name);
    assert!(by_name[0] >= 10.0 && by_name[1] >= 4.0 && by_name[2] < 0.0, "{by_name:?}");
}

#[test]
fn a_point_can_interrupt_the_run_or_end_it_with_an_error() {
    let scratch = Scratch::new();
    let end = |name, end: fn(&mut Evaluation)| {
        let evaluate = |point: &mut Evaluation| if point.number() == 25 { end(point) } else { bowl(point) };
        let outcome = journaled(&scratch, name).minimize(evaluate).unwrap();
        assert_eq!((outcome.evaluations, outcome.failed), (24, 0));
        outcome
    };
    assert_eq!(end("paused.db", Evaluation::interrupt).stop, Some(Stop::Interrupted));
    assert_eq!(end("broken.db", |point| point.fatal("no licence")).stop, Some(Stop::Error));
    assert_eq!(
        scratch.optiplug(&["show", "broken.db", "--json"]).says(&["no licence"]).json()["stop"],
        "error"
    );
}

#[test]
fn a_point_that_is_out_at_the_time_limit_still_counts() {
    // On a busy machine, a short time may be up before the first point.
    let begin = |time| {
        let mut study = study();
        study.set("budget.time", time).unwrap();
        let mut optimizer = Optimizer::new(study, &model(), Options::default()).unwrap();
        let Ask::Evaluate(point) = optimizer.ask() else { return None };
        Some((optimizer, point))
    };
    let (mut optimizer, mut late) =
        ["0.5s", "3s", "20s"].into_iter().find_map(begin).expect("a point is due");
    optiplug_test_support::wait_until("the time is up", || matches!(optimizer.ask(), Ask::Done));
    // Longer than a halted run waits for an algorithm.
    std::thread::sleep(std::time::Duration::from_millis(700));
    bowl(&mut late);
    optimizer.tell(late).unwrap();
    let outcome = optimizer.finish().unwrap();
    assert_eq!((outcome.stop, outcome.evaluations), (Some(Stop::Time), 1));
}

#[test]
fn a_point_that_is_being_evaluated_at_an_interrupt_is_journaled() {
    let scratch = Scratch::new();
    let options = with_run_file(&scratch, "run.db");
    let interrupt = options.interrupt.clone();
    let outcome = Optimizer::new(study(), &model(), options).unwrap().minimize(|point| {
        interrupt.store(point.number() == 25, std::sync::atomic::Ordering::Relaxed);
        bowl(point)
    });
    assert_eq!(outcome.unwrap().stop, Some(Stop::Interrupted));
    assert_eq!(scratch.journal("run.db").rows.len(), 25);
}

#[test]
fn mistakes_are_errors() {
    let refusal = |study, model| Optimizer::new(study, &model, Options::default()).err().unwrap();
    let mut named = study();
    named.set("model.plugin", "formula").unwrap();
    assert!(refusal(named, model()).to_string().contains("this program is the model"));
    assert!(refusal(study(), model().minimize("f")).to_string().contains("`f` twice"));
    assert!(refusal(study(), model().input("x").input("x")).to_string().contains("`x` twice"));
    assert!(refusal(study(), model().input("z")).to_string().contains("`z`"));

    let [mut one, mut other] =
        [(); 2].map(|()| Optimizer::new(study(), &model(), Options::default()).unwrap());
    let (Ask::Evaluate(stray), Ask::Evaluate(mut short)) = (one.ask(), one.ask()) else {
        panic!("points are due")
    };
    // The other optimizer has a point of the same number out.
    assert!(matches!(other.ask(), Ask::Evaluate(point) if point.number() == stray.number()));
    assert_eq!(other.tell(stray).unwrap_err().kind(), ErrorKind::BadInput);
    short.y.clear();
    assert!(one.tell(short).unwrap_err().to_string().contains("length"));
    assert_eq!(one.finish().unwrap().stop, Some(Stop::Interrupted));
}

#[test]
fn what_needs_the_program_or_the_command_says_so() {
    let scratch = Scratch::new();
    journaled(&scratch, "run.db").minimize(bowl).unwrap();
    scratch.line("resume run.db").exits(2).says(&["resume it from that program"]);
    scratch.line("--worker 0").exits(3).says(&["another release"]);

    let library = scratch.compile(&project("tests/fixtures/solitary.c"), "libsolitary.so", &[]);
    let study = Study::from_text(&format!("{STUDY}constraint = [{{ plugin = {library:?} }}]")).unwrap();
    let mut options = Options::default();
    options.worker_program = scratch.path("missing");
    let error = Optimizer::new(study, &model(), options).err().unwrap().to_string();
    assert!(error.contains("PATH") && error.contains("execution.isolation"), "{error}");
}
