//! Studies and tables of start points, as people and their programs save them.

use optiplug_test_support::{Journal, Scratch};

const STUDY: &str = "# Größe\nseed = 1\n[model]\nplugin = \"formula\"\nparams = { масса = \"(длина - 1)^2 + n + steel\" }\n[variables]\n\
    длина = { min = -5000, max = 5000 }\nn = { type = \"integer\", min = 0, max = 9 }\nsteel = { choices = [\"s235\", \"s355\"] }\n[budget]\nevaluations = 20\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// The same text as different programs encode it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let (marked, windows) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
    let wide = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&windows, u16::to_le_bytes),
    ];
    [marked, windows, text.replace('\n', "\r")].map(String::into_bytes).into_iter().chain(wide).collect()
}

#[test]
fn a_study_means_the_same_however_it_is_saved() {
    let scratch = Scratch::with_study(STUDY);
    scratch.optimise("").success();
    let expected = scratch.last_journal();
    assert_eq!(expected.header[2], "длина");
    let legacy_comment =
        [b"# Gr\xf6\xdfe".as_slice(), STUDY.trim_start_matches("# Größe").as_bytes()].concat();
    for bytes in encodings(STUDY).into_iter().chain([legacy_comment, STUDY.replace("= 20", "= 2e1").into()]) {
        scratch.run(scratch.write("моя папка/my study.toml", bytes), &[]).success();
        assert_eq!(scratch.last_journal(), expected);
    }
    let (before, after) = STUDY.split_once("s235").unwrap();
    scratch.write("study.toml", [before.as_bytes(), b"St\xe4hle", after.as_bytes()].concat());
    scratch.optimise("").exits(2).says(&["study.toml:9", "legacy code page", "UTF-8"]);
}

fn started_from(scratch: &Scratch, table: impl AsRef<[u8]>) -> optiplug_test_support::Output {
    scratch.write("my points.csv", table);
    scratch.run("study.toml", &["--set", "start.from=my points.csv"])
}

fn starts(journal: &Journal) -> Vec<String> {
    let rows = journal.rows.iter().zip(journal.column("purpose"));
    rows.filter(|(_, purpose)| *purpose == "start").map(|(row, _)| row[2..5].join(" ")).collect()
}

#[test]
fn a_table_of_points_means_the_same_however_it_is_saved() {
    let clean = "длина,n,steel\n1.5,2,s355\n-1234.25,0,s235\n";
    let scratch = Scratch::with_study(STUDY);
    let variants = [
        clean,
        "длина;n;steel\n1,5;2;s355\n-1234,25;0;s235",
        "sep=;\nдлина;n;steel\n1,5;2;s355\n-1.234,25;0;s235",
        "длина\tn\tsteel\n1.5\t2\ts355\n−1 234.25\t0\ts235\n",
        "Points of May, by hand\n\n,,\nSTEEL, note ,N, Длина \nS355,good,2.0,\"1,5\"\n,,,\n\ns235,,0,\"-1234,25\"\n",
        "# длина,n,steel,\n15e-1,+2,s355,\n\"-1,234.25\",0,\"s235\",\n",
    ];
    for bytes in variants.map(Vec::from).into_iter().chain(encodings(clean)) {
        started_from(&scratch, &bytes).success();
        assert_eq!(
            starts(&scratch.last_journal()),
            ["1.5 2 s355", "-1234.25 0 s235"],
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn accents_match_however_they_are_stored() {
    let scratch = Scratch::with_study(&STUDY.replace("s235", "Stähle").replace("длина", "länge"));
    started_from(&scratch, "la\u{308}nge,n,steel\n# a comment\n1.5,2,Sta\u{308}hle").success();
    assert_eq!(starts(&scratch.last_journal()), ["1.5 2 Stähle"]);
}

#[test]
fn an_ambiguous_or_wrong_table_is_refused_with_its_line() {
    let scratch = Scratch::with_study(STUDY);
    for (table, texts) in [
        ("длина;n;steel\n1.234;2;s355", ["points.csv:2", "`1.234` is ambiguous"]),
        ("длина,n,steel\n\n\"1,234\",2,s355", ["points.csv:3", "`1,234` is ambiguous"]),
        ("длина,n,steel\n1,5,2,s355", ["points.csv:2", "decimal commas"]),
        ("длина,n,steel\n1.5,two,s355", ["points.csv:2", "`two` is not a number"]),
        ("длина,n,steel\n#DIV/0!,2,s355\n1,2,s355", ["points.csv:2", "`#DIV/0!` is not a number"]),
        ("длина,n,steel\n1.5,,s355", ["points.csv:2", "`n` is empty"]),
        ("длина,n,steel\n1.5,2,s356", ["points.csv:2", "did you mean `s355`"]),
        ("длина,n,steel,n\n1.5,2,s355,3", ["points.csv:1", "two columns"]),
        ("длина,steel\n1.5,s355", ["points.csv", "no value for `n`"]),
        ("1.5,2,s355", ["points.csv:1", "no header"]),
        ("длина,n,steel", ["points.csv", "no point"]),
    ] {
        started_from(&scratch, table).exits(2).says(&texts);
    }
    started_from(&scratch, b"\xe4\xeb\xe8\xed\xe0,n,steel\n1,2,s355").exits(2).says(&["legacy code page"]);
    started_from(&scratch, "длина,n,steel\n9e9,2.4,s355").success().says(&["nearest allowed"]);
    assert_eq!(starts(&scratch.last_journal()), ["5000 2 s355"]);
}

#[test]
fn a_new_run_starts_from_the_best_points_of_an_earlier_one() {
    let scratch = Scratch::with_study(STUDY);
    let earlier = scratch.optimise("--algorithm de --set budget.evaluations=500").success();
    let mut values = scratch.last_journal().numbers("масса");
    values.sort_by(f64::total_cmp);
    scratch.write("exported.csv", scratch.line("export run-0.db").stdout);
    for from in ["run-0.db", "exported.csv"] {
        let warm = scratch.optimise(&format!("--set start={{from='{from}',count=3}}")).success();
        assert_eq!(
            (starts(&scratch.last_journal()).len(), &scratch.last_journal().numbers("масса")[..3]),
            (3, &values[..3])
        );
        assert!(warm.number("/best/objective") <= earlier.number("/best/objective"));
    }
    std::fs::remove_file(scratch.path("exported.csv")).unwrap();
    scratch.line("resume run-2.db --set budget.evaluations=30").success();
}
