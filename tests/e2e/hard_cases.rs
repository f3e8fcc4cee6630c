//! Faults that users of other optimisers have met, each tried with every bundled algorithm on every
//! executor. Cases that need a process of their own are in `crashes` and `resume`.

use optiplug_test_support::{EXECUTORS, Output, Scratch, algorithms};

const SQUARE: &str = "x = { min = -5, max = 5 }\ny = { min = -5, max = 5 }\n";

/// Runs the study with each algorithm that accepts it, and reports all that fail `check`. Every
/// executor must give the journal that the first one gave.
fn for_all(scratch: &Scratch, flags: &str, check: impl Fn(&Output) -> bool) {
    let (mut wrong, mut accepted) = (Vec::new(), 0);
    for algorithm in algorithms() {
        let mut first = None;
        for executor in EXECUTORS.map(|executor| executor.join(" ")) {
            let output = scratch.optimise(&format!("--algorithm {algorithm} {executor} {flags}"));
            if output.code == Some(2) && output.stderr.contains("cannot handle") {
                break;
            }
            accepted += 1;
            if !matches!(output.code, Some(0 | 1)) || !check(&output) {
                wrong.push(format!(
                    "{algorithm} with {executor}:\n{}{}",
                    output.stderr,
                    output.stdout.split_whitespace().collect::<String>()
                ));
                break;
            }
            let journal = scratch.last_journal();
            assert!(
                *first.get_or_insert_with(|| journal.clone()) == journal,
                "{algorithm} gives another journal with {executor}"
            );
        }
    }
    assert!(accepted > 0 && wrong.is_empty(), "{}", wrong.join("\n\n"));
}

fn at(output: &Output, name: &str, expected: f64, tolerance: f64) -> bool {
    output.code == Some(0)
        && (output.number(&format!("/best/variables/{name}")) - expected).abs() <= tolerance
}

#[test]
fn nan_everywhere_gives_no_result_and_the_first_cause() {
    let scratch = Scratch::formula("sqrt(-1 - x^2)", SQUARE);
    for_all(&scratch, "--set budget.evaluations=50", |output| {
        let json = output.json();
        output.code == Some(1)
            && json["status"] == "no-result"
            && json["best"].is_null()
            && json["failed"] == json["evaluations"]
    });
    scratch
        .line("run study.toml --set budget.evaluations=50")
        .exits(1)
        .says(&["First failure: evaluation 1 (failed) at x=", "`f` gives NaN"]);
}

#[test]
fn bad_points_are_counted_and_ranked_last() {
    for bad in ["0 / 0", "1 / 0", "-1 / 0"] {
        let scratch = Scratch::formula(&format!("if(x >= 0, (x - 1)^2 + y^2, {bad})"), SQUARE);
        for_all(&scratch, "", |output| {
            let outside = scratch.last_journal().numbers("x").iter().filter(|&&x| x < 0.0).count();
            at(output, "x", 1.0, 0.05)
                && at(output, "y", 0.0, 0.05)
                && output.number("/failed") == outside as f64
        });
    }
}

#[test]
fn a_nan_constraint_is_never_satisfied() {
    let line = "x = { min = -1, max = 1 }\n";
    for constraint in [
        "constraint=[{formula='0.5-sqrt(x)<=0'}]",
        "constraint=[{output='g',max=0}] --set model.params.g=0.5-sqrt(x)",
    ] {
        for_all(&Scratch::formula("x", line), &format!("--set {constraint}"), |output| {
            at(output, "x", 0.255, 0.005 + 1e-12)
        });
    }
}

#[test]
fn a_failed_start_is_shown_and_the_run_goes_on() {
    for_all(&Scratch::probe("fault = 'fail'", 3000), "--set variables.x.start=4", |output| {
        output.json()["first_failure"]["evaluation"] == 1
            && output.stderr.contains("the mesh is tangled")
            && at(output, "x[0]", 1.0, 0.05)
    });
}

#[test]
fn the_model_never_sees_nan_or_a_point_outside_the_box() {
    let scratch = Scratch::probe("calls = 'calls'", 100);
    for executor in EXECUTORS {
        let output =
            scratch.optimise(&format!("--algorithm ./searchers.c:wild {}", executor.join(" "))).success();
        assert_eq!((output.number("/failed"), scratch.take_calls()), (0.0, 100));
    }
}

#[test]
fn fixed_variables_stay_exactly_as_they_are() {
    let scratch = Scratch::formula("x + (y - 1)^2", "x = { min = 2, max = 2 }\ny = { min = -5, max = 5 }");
    for_all(&scratch, "", |output| {
        at(output, "y", 1.0, 0.01) && scratch.last_journal().numbers("x").iter().all(|&x| x == 2.0)
    });
    for_all(&scratch, "--set variables.y=3", |output| {
        output.number("/evaluations") == 1.0 && output.number("/best/objective") == 6.0
    });
}

#[test]
fn one_variable_is_enough() {
    for_all(&Scratch::formula("(x - 1)^2", "x = { min = -5, max = 5 }"), "", |output| {
        at(output, "x", 1.0, 0.01)
    });
}

#[test]
fn an_infinite_range_is_solved_or_refused_by_name() {
    let scratch = Scratch::formula("(x - 30)^2", "x = { min = 0, max = inf, start = 1 }");
    for_all(&scratch, "", |output| at(output, "x", 30.0, 0.01));
    scratch.optimise("--algorithm pso").exits(2).says(&["needs a finite range for `x`", "`cmaes`"]);
}

#[test]
fn nothing_is_evaluated_outside_the_box_even_from_its_corner() {
    let scratch = Scratch::formula(
        "sqrt(x) + sqrt(1 - y)",
        "x = { min = 0, max = 1, start = 1 }\ny = { min = 0, max = 1, start = 0 }",
    );
    for_all(&scratch, "", |output| {
        let journal = scratch.last_journal();
        let inside = ["x", "y"]
            .iter()
            .all(|name| journal.numbers(name).iter().all(|value| (0.0..=1.0).contains(value)));
        inside && output.number("/failed") == 0.0 && at(output, "x", 0.0, 0.01) && at(output, "y", 1.0, 0.01)
    });
}

#[test]
fn the_models_count_is_the_results_and_the_journals() {
    for budget in [1, 7, 101] {
        let scratch = Scratch::probe("calls = 'calls', jitter = 0.0002", budget);
        for_all(&scratch, "--set execution.batch=20", |output| {
            let calls = scratch.take_calls();
            (1..=budget).contains(&calls)
                && output.number("/evaluations") == calls as f64
                && scratch.last_journal().rows.len() as u64 == calls
        });
    }
}

#[test]
fn the_answer_is_the_best_row_at_every_budget() {
    let scratch = Scratch::formula("(x - 1)^2 + abs(y)", SQUARE);
    for algorithm in algorithms() {
        for budget in 1..=60 {
            let executor = EXECUTORS[budget % EXECUTORS.len()].join(" ");
            let output = scratch
                .optimise(&format!("--algorithm {algorithm} {executor} --set budget.evaluations={budget}"))
                .success();
            let f = scratch.last_journal().numbers("f");
            let best = (0..f.len()).min_by(|&a, &b| f[a].total_cmp(&f[b])).unwrap();
            assert!(f.len() <= budget, "{algorithm}, {budget}");
            assert_eq!(
                (output.number("/best/evaluation"), output.number("/best/objective")),
                (best as f64 + 1.0, f[best]),
                "{algorithm}, {budget}"
            );
        }
    }
}

#[test]
fn contradictory_constraints_are_each_listed() {
    let scratch = Scratch::formula(
        "(x - 1.5)^2",
        "x = { min = -5, max = 5 }\n[[constraint]]\nformula = 'x >= 2'\n[[constraint]]\nformula = 'x <= 1'",
    );
    for_all(&scratch, "--set budget.evaluations=500", |output| {
        output.code == Some(1)
            && output.json()["status"] == "infeasible"
            && output.number("/best/violation") < 1.1
    });
    scratch.line("run study.toml").exits(1).says(&[
        "No feasible point",
        "x >= 2  margin",
        "x <= 1  margin",
        "VIOLATED",
    ]);
}

#[test]
fn a_small_space_ends_cleanly_once_it_is_known() {
    let scratch = Scratch::formula(
        "(x - 1)^2 + (y - 2)^2",
        "x = { type = 'integer', min = 0, max = 3 }\ny = { type = 'integer', min = 0, max = 3 }",
    );
    for_all(&scratch, "--set budget.evaluations=200", |output| {
        let clean = ["exhausted", "converged"].map(serde_json::Value::from).contains(&output.json()["stop"]);
        clean && output.number("/evaluations") <= 16.0 && output.number("/best/objective") == 0.0
    });
}

#[test]
fn the_scale_of_variables_and_objective_does_not_matter() {
    for (unit, factor, offset) in [
        (1.0, 1.0, 0.0),
        (1e-9, 1.0, 0.0),
        (1e9, 1.0, 0.0),
        (1.0, 1e-12, 0.0),
        (1.0, 1e12, 0.0),
        (1.0, 1.0, 1e9),
    ] {
        let variables =
            format!("x = {{ min = {:e}, max = {:e} }}\ny = {{ min = -5, max = 5 }}", -5.0 * unit, 5.0 * unit);
        let scratch = Scratch::formula(
            &format!("{offset:e} + {factor:e} * ((x / {unit:e} - 1)^2 + 3 * (y + 2)^2)"),
            &variables,
        );
        for_all(&scratch, "", |output| at(output, "x", unit, 0.05 * unit) && at(output, "y", -2.0, 0.05));
    }
}

#[test]
fn random_delays_do_not_change_the_numbers_of_points() {
    let scratch = Scratch::probe("jitter = 0.0005", 150);
    for algorithm in algorithms() {
        let journals = [1, 2, 8].map(|workers| {
            (
                scratch.optimise(&format!("--algorithm {algorithm} --workers {workers}")).success(),
                scratch.last_journal(),
            )
                .1
        });
        assert!(journals.iter().all(|journal| *journal == journals[0]), "{algorithm}");
    }
}
