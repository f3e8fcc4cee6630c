//! Tables in a program's output.

use optiplug_test_support::{Output, Scratch};

use crate::command::{FOUR, study};

/// A study whose program prints `table`, from which `s` is read as `place` says.
fn printing(table: &str, place: &str, size: usize) -> Scratch {
    let params = format!(
        "run = ['./sim', '{{n}}']\nsizes = {{ s = {size} }}\npatterns = {{ f = '^COST', s = {{ {place} }} }}"
    );
    let scratch =
        study("echo COST $1; cat $HERE/table", &params, &format!("{FOUR}\n[objective]\nminimize = 'f'"));
    scratch.write("table", table);
    scratch
}

fn run(scratch: &Scratch) -> Output {
    scratch.optimise("--workers 2 --set execution.isolation=fresh")
}

fn values(scratch: &Scratch, size: usize) -> Vec<f64> {
    let journal = scratch.last_journal();
    (0..size).map(|element| journal.numbers(&format!("s[{element}]"))[0]).collect()
}

#[test]
fn columns_that_touch_do_not_make_an_unsafe_design_feasible() {
    let script = r#"awk -v p="$1" 'BEGIN {
        print "CARRIED", p
        print "      LOAD    ENERGY    STRESS    STRAIN"
        printf "%10.5f%10.5f%10.5f%10.5f\n", p, -2 * p, 5 * p, p / 42000
    }'"#;
    let rest = "load = { min = 1, max = 90, start = 90 }\n[objective]\nmaximize = 'carried'
        [[constraint]]\noutput = 'stress'\nmax = 235";
    for place in [
        "pattern = 'LOAD +ENERGY', column = 3",
        "column = 'STRESS'",
        "pattern = 'LOAD', characters = [21, 30]",
    ] {
        let params = format!(
            "run = ['./sim', '{{load}}']\npatterns = {{ carried = 'CARRIED', stress = {{ {place} }} }}"
        );
        let scratch = study(script, &params, rest);
        let output = scratch.optimise("--algorithm auto --set budget.evaluations=40").success();
        assert!((output.number("/best/objective") - 47.0).abs() < 0.01, "{place}: {}", output.stdout);
        let [loads, stresses] = ["load", "stress"].map(|name| scratch.last_journal().numbers(name));
        assert!(
            loads.iter().zip(stresses).all(|(load, stress)| (5.0 * load - stress).abs() < 1e-4),
            "{place}"
        );
    }
}

#[test]
fn quotes_empty_cells_and_blanks_do_not_lead_to_the_cell_beside_it() {
    for (table, column) in [
        ("id,name,stress,strain\n1,top,100,0.1\n2,\"web,upper\",200,0.2\n", 4),
        ("id\tnote\tstrain\tmass\n1\tok\t0.1\t7\n2\t\t0.2\t8\n", 3),
        ("id\tname\tstress\tstrain\n1\ttop\t100\t0.1\n2\tweb plate\t200\t0.2\n", 4),
        ("id  stress  strain    mass\n 1   100.0     0.1     7.0\n 2             0.2     8.0\n", 3),
        ("id,strain,mass\n2024-01-01 00:00,0.1,7\n2024-01-01 01:00,0.2,8\n", 2),
        ("id;mass;strain\r\n1;\"1,250.5\";0.1\r\n2;950.5;0.2;yield\r\n", 3),
    ] {
        for place in [format!("pattern = '^id', column = {column}"), "column = 'strain'".to_owned()] {
            let scratch = printing(table, &place, 2);
            let output = run(&scratch).success();
            assert_eq!(values(&scratch, 2), [0.1, 0.2], "{table}");
            assert!(!output.stderr.contains("is read from"), "{}", output.stderr);
        }
    }
}

#[test]
fn thousands_are_read_whole() {
    let scratch = printing("id,mass\n1,\"1,250.5\"\n", "pattern = '^id', column = 2", 1);
    run(&scratch).success();
    assert_eq!(values(&scratch, 1), [1250.5]);
}

#[test]
fn a_row_that_leaves_doubt_fails_and_is_quoted() {
    for (table, row) in [
        ("id,mass\n1,950.5\n2,1,250.5\n", "`2,1,250.5`"),
        ("id stress strain\n1 100 0.1\n2 0.2\n", "`2 0.2`"),
        ("id  stress  strain\n 1   100.0     0.1\n 2             0.2\n", "` 2             0.2`"),
    ] {
        run(&printing(table, "pattern = '^id', column = 2", 2)).exits(1).says(&["column 2", row]);
    }
}

#[test]
fn a_column_that_is_counted_by_words_in_every_row_stays_with_one_warning() {
    let scratch = printing(
        "id\tstress\tstrain\ntop chord\t100\t0.1\nweb plate\t200\t0.2\n",
        "pattern = '^id', column = 3",
        2,
    );
    let output = run(&scratch).success();
    assert_eq!(values(&scratch, 2), [100.0, 200.0]);
    assert_eq!(output.stderr.matches("`s` is read from column 3").count(), 1, "{}", output.stderr);
}

#[test]
fn a_last_line_is_cut_like_a_row() {
    for line in [
        r#"2,"web,upper",200"#,
        r"2\tweb plate\t200",
        r"2\t\t200",
        "2024-01-01 00:00,a,200",
        "7 0.1E+01+0.2E+03",
    ] {
        let scratch =
            study(&format!("printf '{line}'"), "run = ['./sim', '{n}']\noutputs = ['-', '-', 'f']", FOUR);
        assert_eq!(scratch.line("eval study.toml --json").success().number("/objective"), 200.0, "{line}");
    }
}

#[test]
fn a_wrong_choice_of_column_is_refused() {
    for (place, words) in [
        ("pattern = 'a', column = 0", "a number from 1, or a heading"),
        ("pattern = 'a', characters = [30, 21]", "the first and the last"),
        ("pattern = 'a', column = 1, characters = [1, 2]", "not both"),
        ("column = 2", "`pattern` is missing"),
    ] {
        run(&printing("", place, 1)).exits(2).says(&[words]);
    }
}
