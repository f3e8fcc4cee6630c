//! `optiplug report`: one HTML file that works offline, about a run or a comparison.
//!
//! The host boils the journals down to JSON of bounded size, and the scripts in `assets/` draw it.
//! They put all text into the page as text nodes, so nothing from a study or plugin can be markup.

mod answer;
mod comparison;
mod failures;
mod resumes;
mod run;
mod sample;
mod workers;

use super::{Exit, Out};
use crate::error::Context;
use crate::{Error, Result};
use clap::Args;
use serde_json::Value;
use std::io::Read;
use std::path::{Path, PathBuf};

const DOCTYPE: &str = "<!doctype html>";
/// The page may load nothing at all.
const POLICY: &str =
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:";
const STYLE: &str = include_str!("assets/page.css");
const LIBRARIES: &str = concat!(
    "/*\n",
    include_str!("vendor/LICENSE-d3"),
    "*/\n",
    include_str!("vendor/d3.min.js"),
    "\n/*\n",
    include_str!("vendor/LICENSE-plot"),
    "*/\n",
    include_str!("vendor/plot.umd.min.js"),
);
const SCRIPTS: &str = concat!(
    include_str!("assets/elements.js"),
    include_str!("assets/axis.js"),
    include_str!("assets/chart.js"),
    include_str!("assets/run-charts.js"),
    include_str!("assets/run.js"),
    include_str!("assets/comparison.js"),
);

#[derive(Args)]
pub struct ReportArgs {
    /// A run file, finished or running, or the folder of a comparison
    #[arg(value_name = "RUN.db|DIR")]
    source: PathBuf,
    /// The page to write, or - for standard output [default: RUN.html, or DIR/report.html]
    #[arg(long, value_name = "PAGE.html")]
    out: Option<PathBuf>,
}

/// What a page is made from.
struct Page {
    /// The function of the scripts that builds it.
    builder: &'static str,
    data: Value,
    /// What a reader without JavaScript sees.
    plain: String,
}

pub fn report(arguments: &ReportArgs, out: &mut Out) -> Result<Exit> {
    let source = &arguments.source;
    let (page, beside) = if source.is_dir() {
        (comparison::page(source)?, source.join("report.html"))
    } else {
        (run::page(source)?, source.with_extension("html"))
    };
    let (html, path) = (page.html(), arguments.out.as_ref().unwrap_or(&beside));
    if path == Path::new("-") {
        return out.bytes(html.as_bytes()).map(|()| Exit::Success);
    }
    check_replaceable(path)?;
    let mut file = std::fs::File::create(path)
        .map_err(|error| Error::input(format!("cannot create the page {}: {error}", path.display())))?;
    std::io::Write::write_all(&mut file, html.as_bytes()).cannot(format_args!("write {}", path.display()))?;
    out.text(&format!("Wrote {}", path.display())).map(|()| Exit::Success)
}

/// Keeps a slip of the hand from costing a run file or a study.
fn check_replaceable(path: &Path) -> Result<()> {
    let mut start = Vec::new();
    if path.is_file() {
        let _ = std::fs::File::open(path).and_then(|file| file.take(16).read_to_end(&mut start));
    }
    let named_as_page = path.extension().is_some_and(|extension| extension == "html" || extension == "htm");
    if start.is_empty()
        || start.starts_with(DOCTYPE.as_bytes())
        || named_as_page && !start.starts_with(b"SQLite")
    {
        return Ok(());
    }
    Err(Error::input(format!("{} exists and is not a web page; choose another --out", path.display())))
}

impl Page {
    fn html(&self) -> String {
        // Without a `<`, nothing in the data can end its element.
        let data = self.data.to_string().replace('<', "\\u003c");
        let plain = crate::text::printable(&self.plain).replace('&', "&amp;").replace('<', "&lt;");
        format!(
            r#"{DOCTYPE}
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="optiplug {version}">
<link rel="icon" href="data:,">
<title>optiplug report</title>
<style>{STYLE}</style>
</head>
<body>
<noscript><p>The charts need JavaScript.</p><pre>{plain}</pre></noscript>
<main></main>
<script type="application/json" id="data">{data}</script>
<script>{LIBRARIES}</script>
<script type="module">{SCRIPTS}
show({builder});
</script>
</body>
</html>
"#,
            version = env!("CARGO_PKG_VERSION"),
            builder = self.builder,
        )
    }
}
