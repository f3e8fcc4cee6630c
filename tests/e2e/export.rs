//! `optiplug export`, and the run file as `docs/run-file.md` describes it.

use optiplug_test_support::{Journal, Scratch, project};
use rusqlite::Connection;
use serde_json::Value;

/// The study that the examples in `docs/run-file.md` refer to. It fails where `width` is below 1.
pub const STUDY: &str = "
    seed = 1
    model = { plugin = 'formula', params = { mass = 'width * height', stress = '100 / (sqrt(width - 1) * height^2)' } }
    objective.minimize = 'mass'
    constraint = [{ output = 'stress', max = 2 }]
    algorithm.plugin = 'de'
    budget.evaluations = 300
    [variables]
    width = { min = 0, max = 5 }
    height = { min = 1, max = 10 }
    steel.choices = ['s235', 's355']";

fn exported(scratch: &Scratch, flags: &[&str]) -> String {
    scratch.optiplug(&[&["export", "run-0.db"], flags].concat()).success().stdout
}

#[test]
fn json_lines_hold_what_the_csv_does() {
    let scratch = Scratch::with_study(STUDY);
    scratch.run("study.toml", &[]).success();
    let (journal, lines) = (scratch.last_journal(), exported(&scratch, &["--format", "jsonl"]));
    assert_eq!(lines.lines().count(), 300);
    assert!(journal.column("status").contains(&"failed"));
    for (line, row) in lines.lines().zip(&journal.rows) {
        let object: serde_json::Map<String, Value> = serde_json::from_str(line).unwrap();
        assert!(object.keys().eq(&journal.header));
        for (value, cell) in object.values().zip(row) {
            match value {
                Value::Number(number) => assert_eq!(number.as_f64(), cell.parse().ok()),
                other => assert_eq!(other.as_str().unwrap_or_default(), cell),
            }
        }
    }
}

#[test]
fn the_best_and_the_feasible_rows_can_be_picked() {
    for (sense, sign) in [("minimize", 1.0), ("maximize", -1.0)] {
        let scratch = Scratch::with_study(&STUDY.replace("minimize", sense));
        let result = scratch.run("study.toml", &[]).success();
        let all = scratch.last_journal();
        let stresses = all.rows.iter().zip(all.numbers("stress")).zip(all.numbers("mass"));
        let mut feasible: Vec<_> =
            stresses.filter(|((_, stress), _)| *stress <= 2.0).map(|((row, _), mass)| (row, mass)).collect();
        assert!((10..290).contains(&feasible.len()));
        let rows = |flags: &[&str]| Journal::parse(&exported(&scratch, flags)).rows;
        assert!(rows(&["--feasible"]).iter().eq(feasible.iter().map(|(row, _)| *row)));
        feasible.sort_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1)));
        assert!(rows(&["--best=5"]).iter().eq(feasible[..5].iter().map(|(row, _)| *row)));
        let best: Value = serde_json::from_str(&exported(&scratch, &["--best", "--format=jsonl"])).unwrap();
        assert_eq!(best["evaluation"], result.json()["best"]["evaluation"]);
    }
}

#[test]
fn the_best_rows_of_a_long_journal_come_in_order() {
    let scratch = Scratch::formula("floor(10 * abs(sin(1000 * x)))", "x = { min = -5, max = 5 }");
    scratch.optimise("--algorithm de(population=6000) --set budget.evaluations=12000").success();
    let all = scratch.last_journal();
    let mut ranked: Vec<_> = all.rows.iter().zip(all.numbers("objective")).collect();
    assert!(ranked.len() > 10_000);
    ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
    for count in [300, 5000, 20_000] {
        let best = Journal::parse(&exported(&scratch, &[&format!("--best={count}")]));
        assert!(best.rows.iter().eq(ranked.iter().take(count).map(|(row, _)| *row)), "{count}");
    }
}

#[test]
fn without_a_feasible_row_the_best_is_the_least_violating() {
    let scratch = Scratch::with_study(&STUDY.replace("max = 2 }", "max = -1 }"));
    let result = scratch.run("study.toml", &[]).exits(1);
    let best = Journal::parse(&exported(&scratch, &["--best"]));
    assert_eq!(best.numbers("violation"), [result.number("/best/violation")]);
    assert!(Journal::parse(&exported(&scratch, &["--best", "--feasible"])).rows.is_empty());
}

/// The SQL of `docs/run-file.md`, each query with the place in the result of its answer's first cell.
pub fn documented_queries() -> Vec<(String, &'static str)> {
    let page = std::fs::read_to_string(project("docs/run-file.md")).unwrap();
    let queries =
        page.split("```sql\n").skip(1).map(|block| block.split("```").next().unwrap().trim().to_owned());
    let expected = ["/best/objective", "/failed", "/best/objective", "/evaluations", "/best/objective"];
    assert_eq!(queries.clone().count(), expected.len());
    queries.zip(expected).collect()
}

#[test]
fn the_documented_sql_gives_the_results() {
    let scratch = Scratch::with_study(STUDY);
    let result = scratch.run("study.toml", &[]).success();
    let file = Connection::open(scratch.path("run-0.db")).unwrap();
    for (query, expected) in documented_queries() {
        assert_eq!(file.query_row(&query, [], |row| row.get(0)), Ok(result.number(expected)), "{query}");
    }
}

#[test]
fn colliding_names_get_suffixes() {
    let scratch = Scratch::with_study(
        "model = { plugin = 'formula', params.objective = 'T + t + t_2 + status' }\nbudget.evaluations = 3\n[variables]
        T = { min = 0, max = 1 }\nt = { min = 0, max = 1 }\nt_2 = { min = 0, max = 1 }\nstatus = { min = 0, max = 1 }",
    );
    scratch.run("study.toml", &[]).success();
    let file = Connection::open(scratch.path("run-0.db")).unwrap();
    let query = "SELECT group_concat(column_name, ' ' ORDER BY rowid) FROM columns";
    assert_eq!(
        file.query_row(query, [], |row| row.get::<_, String>(0)).unwrap(),
        "T t_3 t_2 status_2 objective_2"
    );
    assert_eq!(scratch.last_journal().header[2..7], ["T", "t", "t_2", "status_2", "objective_2"]);
}

#[test]
fn a_wide_problem_is_packed_as_little_endian_doubles() {
    let study =
        "model = { plugin = 'formula', params.f = 'u[0]' }\nalgorithm.plugin = 'de'\nbudget.evaluations = 1";
    let scratch = Scratch::with_study(&format!("{study}\nvariables.u = {{ min = 0, max = 1, size = 1980 }}"));
    scratch.run("study.toml", &[]).success();
    let file = Connection::open(scratch.path("run-0.db")).unwrap();
    let blob: Vec<u8> = file.query_row("SELECT variables FROM evaluations", [], |row| row.get(0)).unwrap();
    let values = blob.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes));
    assert!(
        values.eq(scratch.last_journal().rows[0][2..1982].iter().map(|cell| cell.parse::<f64>().unwrap()))
    );
}
