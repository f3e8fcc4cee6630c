//! A plugin's set-up and clean-up need not be thread-safe, even if its evaluations are.

use optiplug::embed::{Model, Optimizer};
use optiplug::{Options, Study};
use optiplug_test_support::{EXECUTORS, Scratch, project};

fn solitary(rest: &str) -> Scratch {
    let scratch = Scratch::with_study(&format!(
        "seed = 1\nalgorithm.plugin = 'de'\nmodel.plugin = './libsolitary.so'\n{rest}"
    ));
    scratch.compile(&project("tests/fixtures/solitary.c"), "libsolitary.so", &[]);
    scratch
}

#[test]
fn instances_are_described_and_destroyed_one_at_a_time() {
    let scratch = solitary("budget.evaluations = 20");
    for executor in EXECUTORS {
        assert_eq!(scratch.run("study.toml", executor).success().number("/evaluations"), 20.0);
    }
}

#[test]
fn no_instance_is_destroyed_while_another_still_evaluates() {
    let scratch = solitary("budget.time = '3s'\nmodel.params.hang = true");
    assert_eq!(scratch.run("study.toml", EXECUTORS[1]).success().json()["stop"], "time");
}

#[test]
fn runs_on_several_threads_of_a_program_take_turns() {
    let scratch = solitary("");
    let study = format!(
        "algorithm.plugin = 'de'\nbudget.evaluations = 50\nexecution.isolation = 'none'
        variables.x = {{ min = -1, max = 1 }}\nconstraint = [{{ plugin = '{}' }}]",
        scratch.path("libsolitary.so").display()
    );
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                let model = Model::new("slope").minimize("f");
                let optimizer = Optimizer::new(Study::from_text(&study).unwrap(), &model, Options::default());
                let outcome = optimizer.unwrap().minimize(|point| point.y[0] = point.x[0]).unwrap();
                assert_eq!(outcome.evaluations, 50);
            });
        }
    });
}
