//! Tables as programs print them. The first line of each is the one that the pattern has found.

use super::*;

/// The values, and whether there was a warning.
fn read_as<const N: usize>(text: &str, column: &Column) -> Result<([f64; N], bool), String> {
    let (mut y, mut warnings) = ([f64::NAN; N], Warnings::default());
    read(text, column, "s", &mut y, &warnings).map(|()| (y, !warnings.take().is_empty()))
}

fn number(column: usize) -> Column {
    Column::Index(column - 1)
}

fn named(name: &str) -> Column {
    Column::Heading(name.to_owned())
}

/// Fails with all the `cases` that `is_right` refuses.
fn check<C: fmt::Debug, R: fmt::Debug>(
    cases: &[C],
    run: impl Fn(&C) -> R,
    is_right: impl Fn(&C, &R) -> bool,
) {
    let wrong = |case| {
        Some(run(case)).filter(|got| !is_right(case, got)).map(|got| format!("{case:?}\n   {got:?}\n"))
    };
    let wrong: String = cases.iter().filter_map(wrong).collect();
    assert!(wrong.is_empty(), "{wrong}");
}

const VALUES: [f64; 3] = [1.5, -2.0, 300.0];

#[test]
fn a_column_is_read_in_every_layout_without_a_warning() {
    let cases = [
        (2, "T\n (no) (MPa)\n*********\n 1  1.5 ok\n 2 -2.0 yield\n 3  300 ok\n\n 1 7 ok"),
        (2, "T\n1,1.5\n2,-2\n3,300"),
        (1, "T\n1.5,1\n-2,2\n300,3"),
        (2, "T\n|---|---|\n| top chord | 1.5 |\n| web | -2 |\n| foot | 300 |"),
        (2, "T\n1;1.5;9\n;-2;9\n3;300;9\nTOTAL;299.5;27"),
        (2, "T\nid;mode 1;mode 2\n1;1.5;9\n2;-2;9\n3;300;9"),
        (2, "T\nid,mode 1,mode 2\n1,1.5,9\n2,-2,9\n3,300,9"),
        (3, "id,name,s,e\n1,top,1.5,9\n2,\"web,upper\",-2,9\n3,\"a \"\"b\"\", c\",300,9"),
        (3, "T\n1,top,1.5,9\n2,\"web;|,upper\",-2,9\n3,foot,300,9"),
        (3, "T\n1\ttop\t1.5\t9\n2\t\t-2\t9\n3\tfoot plate\t300\t9"),
        (2, "id\t\ts\t\te\n1\t\t1.5\t\t9\n2\t\t-2\t\t9\n3\t\t300\t\t9"),
        (2, "name\ts\te\nweb\t\t1.5\t9\ntop_chord\t-2\t9\nfoot\t\t300\t9"),
        (2, "T\n\t1\t1.5\n\t2\t-2\n\t3\t300"),
        (2, "time,s\n2024-01-01 00:00,1.5\n2024-01-01 01:00,-2\n2024-01-01 02:00,300"),
        (2, "T\n2024-01-01 00:00,1.5\n2024-01-01 01:00,-2\n2024-01-01 02:00,300"),
        (
            3,
            "  ID     A      S     E\n   1   7.0    1.5   9.0\n   2         -2.0   9.0\n   3   7.0  300.0   9.0",
        ),
        (3, "T\n   1   7.0    1.5   9.0\n   2         -2.0   9.0\n   3   7.0  300.0   9.0"),
        (2, "T\n   1    1.5   9.0\n   2   -2.0\n   3  300.0   9.0"),
        (2, "NAME           S     E\ntop chord    1.5   9.0\nweb         -2.0   9.0\nbar 1      300.0   9.0"),
        (2, "T\ntop chord    1.5   9.0\nweb         -2.0   9.0\nfoot       300.0   9.0"),
        (2, "name s e\ntop chord 1.5 9\nweb -2 9\nfoot 300 9"),
        (2, "T\n\"top chord\" 1.5 9\nweb -2 9\nfoot 300 9"),
        (2, "T\n 0.1E+01 0.15E+01\n 0.1E+01-0.20E+01\n-0.1-100 0.30E+03"),
        (3, "T\n    1  20.000   1.500\n    21000.000  -2.000\n    3******** 300.000"),
        (2, "T\n1 1.5 9\n2 -2 9 yield, at step 3; see log\n3 300 9 - buckled *"),
        (2, "id s e\n1 1.5 9\n2 -2 9 3 cuts\n3 300 9"),
        (2, "id,s,e\n1,1.5,9\n2,-2,9,yield,3\n3,300,9 # last"),
        (2, "T\n1 1.5 9\n10 -2 n/a\nTOTAL 300 9"),
        (2, "T\na        1.500      9.000\nlong_label     -2.000      9.000\nlabel    300.000      9.000"),
        (2, "range s\n0.0-0.5 1.5\n0.5-1.0 -2\n1.0-1.5 300"),
        (2, "T\n1-2 1.5\n2024-01-01 -2\n3-4 300"),
        (2, "T\n[[1, 1.5],\n [2, -2],\n [3, 300]]"),
        (2, "T\n1 1.5;\n2 -2;\n3 300;"),
        (2, "       s    e\n0    1.5  9.0\n1   -2.0  9.0\n2  300.0  9.0"),
        (2, "#  id      s\n    1    1.5\n    2   -2.0\n    3  300.0"),
    ];
    check(&cases, |(column, text)| read_as(text, &number(*column)), |_, got| *got == Ok((VALUES, false)));
}

#[test]
fn a_scalar_comes_from_the_first_row_whatever_follows() {
    let heading = "      LOAD    ENERGY    STRESS    STRAIN\n";
    let fortran = [
        "  90.00000-180.00000 450.00000   0.00214",
        "  90.000001800.00000 450.00000   0.00214",
        "    90.000  -180.000   450.000     0.002 yield",
        "  90.00000           450.00000   0.00214",
        "  90.00000********** 450.00000   0.00214",
        "******************** 450.00000   0.00214",
    ];
    let mut cases: Vec<(usize, String)> = fortran.iter().map(|row| (3, format!("{heading}{row}"))).collect();
    let others = [
        (3, "T\n  90.00000-180.00000 450.00000   0.00214"),
        (2, "STRESS AT THE ROOT\n1 450\n2 7 8\nMASS = 3"),
        (2, "T\n   1   450.0\nMASS =   5.0"),
        (3, "T\n   1         450.0   9.0\n   2   7.0     1.0   9.0"),
        (3, "id\tname\ts\te\n1\t\t450\t9"),
        (4, "T\n2,\"web,upper\",9,450\n3,foot,9,1"),
        (2, "id,s\n1,450 MPa"),
        (3, "   ID NODE     S     E\n    110001 450.0   0.1\n    2    7 451.0   0.2"),
        (2, "  NODE ID      S\n   110001  450.0"),
    ];
    cases.extend(others.map(|(column, text)| (column, text.to_owned())));
    check(&cases, |(column, text)| read_as(text, &number(*column)), |_, got| matches!(got, Ok(([450.0], _))));
}

#[test]
fn thousands_are_read_whole_or_fail() {
    let whole =
        ["id,s\n1,\"1,250.5\"", "T\n1\t1,250.5", "T\n1;1,250.5", "T\n  1   1,250.5", "id s\nweb 1,250.5"];
    check(&whole, |text| read_as(text, &number(2)), |_, got| *got == Ok(([1250.5], false)));
    let doubtful = [
        "id,s\n1,1,250.5",
        "T\n1,1,250.5,web\n2,950.5,top",
        "T\nweb 1,250.5",
        "T\n1\t1,250",
        "T\n1;1 250.5",
        "T\n1 1\u{a0}250.5",
        "T\n1 1'250.5",
        "  ID         S\n   1   1 250.5",
        "T\n   1   1 250.5\n   2     950.5",
    ];
    check(&doubtful, |text| read_as::<1>(text, &number(2)), |_, got| got.is_err());
}

#[test]
fn a_table_that_leaves_doubt_is_a_failure_that_quotes_the_row() {
    let cases = [
        ("T\n1 5\n2 6\n\n1 7", "got nothing, in column 2 of row 3"),
        ("T\n1 5\n2 6\n3 7\n4 8", "expected 3 rows for `s`, got more: `4 8`"),
        ("T\n1 *****\n2 6\n3 7", "too narrow"),
        ("T\nweb *****\ntop 6\nfoot 7\nrib 8", "too narrow"),
        ("name,s\nweb,\ntop,6\nfoot,7\nrib,8", "got nothing, in column 2 of row 1: `web,`"),
        ("T\n1 5\n2 (6)\n3 7", "`2 (6)`"),
        ("T\n1 5,5\n2 6,5\n3 7,5", "decimal mark"),
        ("T\na 5,5\nb 6,5\nc 7,5", "decimal mark"),
        ("T\n1;5,5\n2;6,5\n3;7,5", "decimal mark"),
        ("T\n1 5 9\n2 9\n3 7 9", "column 2 for `s` in `2 9`"),
        ("T\n1\t5\t9\n2\t\t9\n3\t7\t9", "got nothing, in column 2 of row 2: `2\\t\\t9`"),
        (
            "T\n  1   5.0   9.0\n  2         9.0\n  3   7.0   9.0",
            "got nothing, in column 2 of row 2: `  2         9.0`",
        ),
        ("T\n  1   5.0\n  2         9.0\n  3   7.0", "`  2         9.0`"),
        ("T\nweb 5 9\nbar 1 6 9\ntop 7 9", "`bar 1 6 9`"),
        ("T\n1,5,\"a\n8,9\"\n3,7,b", "a quote is not closed"),
    ];
    let says = |case: &(&str, &str), got: &Result<_, String>| {
        got.as_ref().is_err_and(|cause| cause.contains(case.1))
    };
    check(&cases, |case| read_as::<3>(case.0, &number(2)), says);
    let scalars = [
        (1, "T\n5,5", "decimal mark"),
        (3, "   ID NODE    STRESS    STRAIN\n    110001 450.00000   0.00214", "names more columns"),
        (3, "   ID NODE     S     E\n    110001 450.0   0.1\n    210002 451.0   0.2", "names more columns"),
        (1, "T\n*******\n    5.0", "too narrow"),
        (2, "T\n  90.000001800.00000 450.00000", "numbers that touch"),
        (2, "   ID         S         E\n    112345.6789    9.0000", "names more columns"),
    ];
    let says = |case: &(_, _, &str), got: &Result<_, String>| {
        got.as_ref().is_err_and(|cause| cause.contains(case.2))
    };
    check(&scalars, |case| read_as::<1>(case.1, &number(case.0)), says);
}

#[test]
fn a_count_of_words_that_suits_every_row_holds_with_a_warning() {
    let cases = [
        (3, "name\ts\te\ntop chord\t1.5\t9\nweb plate\t-2\t9\nfoot plate\t300\t9"),
        (3, "name\ts\ntop chord\t1.5\nweb plate\t-2\nfoot plate\t300"),
        (3, "time, s, e\n2024-01-01 00:00, 1.5, 9\n2024-01-01 01:00, -2, 9\n2024-01-01 02:00, 300, 9"),
        (2, "id\tnote\ts\n1\t\t1.5\n2\t\t-2\n3\t\t300"),
        (2, "  ID  NOTE      S\n   1          1.5\n   2         -2.0\n   3        300.0"),
        (3, "T\n\"a,b\",1.5,9\n\"c,d\",-2,9\n\"e,f\",300,9"),
        (2, "    NODE LABEL      S\n       1234567    1.5\n       1234568   -2.0\n       1234569  300.0"),
        (2, "T\n0.0-0.5 1.5\n0.5-1.0 -2\n1.0-1.5 300"),
        (4, "T\n│ 1 │ 1.5 │\n│ 2 │ -2 │\n│ 3 │ 300 │"),
    ];
    check(&cases, |(column, text)| read_as(text, &number(*column)), |_, got| *got == Ok((VALUES, true)));
}

#[test]
fn a_column_is_found_by_its_heading() {
    let cases = [
        ("s", "name\ts\te\ntop chord\t1.5\t9\nweb plate\t-2\t9\nfoot plate\t300\t9"),
        ("s", "T\n\n\"ss\",\"s\"\n,MPa\n9,1.5\n9,-2\n9,300"),
        ("s", "# t s (MPa) e\n1 1.5 9\n2 -2 9\n3 300 9"),
        ("s [MPa]", "| s [kPa] | s [MPa] |\n|---|---|\n| 9 | 1.5 |\n| 9 | -2 |\n| 9 | 300 |"),
        ("von Mises", "id von Mises e\n1 1.5 9\n2 -2 9\n3 300 9"),
        ("MODE 2", "T\n  MODE 1  MODE 2\n       9     1.5\n       9      -2\n       9     300"),
        ("s", "       s    e\n0    1.5  9.0\n1   -2.0  9.0\n2  300.0  9.0"),
        ("S", "  ID  NOTE      S\n   1          1.5\n   2         -2.0\n   3        300.0"),
    ];
    check(&cases, |(name, text)| read_as(text, &named(name)), |_, got| *got == Ok((VALUES, false)));
    let doubtful = ["a,b\n1,2", "s,s\n1,2", "s,e\n1,2,3", "a s e\n1 2", "s e\n1 2 3", "a,max s\n1,2"];
    check(&doubtful, |text| read_as::<1>(text, &named("s")), |_, got| got.is_err());
}

#[test]
fn characters_are_read_unless_they_cut_a_number() {
    let read = |row: &str| read_as(&format!("T\n{row}"), &Column::Characters(5..11));
    assert_eq!(read("1.000200.50300.00"), Ok(([200.5], false)));
    assert_eq!(read("µ      -1.5 9"), Ok(([-1.5], false)));
    assert_eq!(read("    1200.50"), Ok(([200.5], true)));
    for row in ["    -200.50", "       1.25E+02", "        200.5", "  1         9"] {
        assert!(read(row).is_err(), "{row}");
    }
}
