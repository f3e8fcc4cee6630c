//! The Rust API for a model in the calling program.

use optiplug::embed::{Ask, Evaluation, Model, Optimizer};
use optiplug::{ErrorKind, Options, Stop, Study};
use optiplug_test_support::Scratch;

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

fn journaled(scratch: &Scratch, name: &str) -> Optimizer {
    let mut options = Options::default();
    options.run_file = Some(scratch.path(name));
    Optimizer::new(study(), &model(), options).unwrap()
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
fn a_time_limit_ends_the_run_while_a_point_is_out() {
    let mut study = study();
    study.set("budget.time", "'2s'").unwrap();
    let mut optimizer = Optimizer::new(study, &model(), Options::default()).unwrap();
    let Ask::Evaluate(late) = optimizer.ask() else { panic!("a point is due") };
    optiplug_test_support::wait_until("the time is up", || matches!(optimizer.ask(), Ask::Done));
    optimizer.tell(late).unwrap();
    let outcome = optimizer.finish().unwrap();
    assert_eq!((outcome.stop, outcome.evaluations), (Some(Stop::Time), 0));
}

#[test]
fn mistakes_are_errors() {
    let refusal = |study, model| Optimizer::new(study, &model, Options::default()).err().unwrap();
    let mut named = study();
    named.set("model.plugin", "formula").unwrap();
    assert!(refusal(named, model()).to_string().contains("this program is the model"));
    assert!(refusal(study(), model().minimize("f")).to_string().contains("`f` twice"));

    let [mut one, mut other] =
        [(); 2].map(|()| Optimizer::new(study(), &model(), Options::default()).unwrap());
    let (Ask::Evaluate(stray), Ask::Evaluate(mut short)) = (one.ask(), one.ask()) else {
        panic!("points are due")
    };
    assert_eq!(other.tell(stray).unwrap_err().kind(), ErrorKind::BadInput);
    short.y.clear();
    assert!(one.tell(short).unwrap_err().to_string().contains("length"));
    assert_eq!(one.finish().unwrap().stop, Some(Stop::Interrupted));
}
