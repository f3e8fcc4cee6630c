//! The manual's own studies and commands work, and its links lead somewhere.

use optiplug_test_support::{Output, Scratch, algorithms, project};
use std::path::{Path, PathBuf};

fn followed(page: &str) -> Scratch {
    let scratch = Scratch::new();
    Output::of(&mut scratch.follow(page, ".")).success();
    scratch
}

#[test]
fn the_readme_optimises_resumes_reports_and_compares() {
    let scratch = followed("README.md");
    let result = scratch.line("show can.db --json").success();
    assert!(
        (result.number("/best/objective") - 264.357).abs() < 0.01 && result.number("/evaluations") == 1000.0
    );
    assert!(scratch.read("can.html").contains("radius"));
}

#[test]
fn the_reference_pages_run() {
    assert!(
        (followed("docs/study.md").line("show study.db --json").number("/best/objective") - 3.0).abs() < 0.01
    );
    assert_eq!(followed("docs/commands.md").line("show wide.db --json").number("/seed"), 7.0);
    assert_eq!(followed("docs/resume.md").journal("study-2.db").numbers("y")[..2], [-1.5, -3.0]);
}

#[test]
fn every_algorithm_is_in_the_guide_to_choosing_one() {
    let guide = std::fs::read_to_string(project("docs/algorithms.md")).unwrap();
    for algorithm in algorithms() {
        assert!(guide.contains(&format!("`{algorithm}`")), "{algorithm}");
    }
}

fn pages(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let below =
        |path: PathBuf| if path.is_dir() && !path.ends_with("target") { pages(&path) } else { vec![path] };
    entries
        .flat_map(below)
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .collect()
}

#[test]
fn links_between_pages_lead_somewhere() {
    let (mut links, mut broken) = (0, Vec::new());
    for page in ["docs", "examples", "tests"]
        .iter()
        .flat_map(|folder| pages(&project(folder)))
        .chain([project("README.md")])
    {
        let text = std::fs::read_to_string(&page).unwrap();
        let prose: String = text.split('`').step_by(2).collect();
        for link in prose
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split(')').next())
            .filter(|link| !link.contains("://"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let slug = |line: &str| {
                line.trim_start_matches(['#', ' '])
                    .to_lowercase()
                    .replace(' ', "-")
                    .replace(|c: char| !c.is_alphanumeric() && c != '-' && c != '_', "")
            };
            let has_anchor = || {
                std::fs::read_to_string(&target)
                    .is_ok_and(|text| text.lines().any(|line| line.starts_with('#') && slug(line) == anchor))
            };
            links += 1;
            if !target.exists() || !(anchor.is_empty() || has_anchor()) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(links > 50 && broken.is_empty(), "{}", broken.join("\n"));
}
