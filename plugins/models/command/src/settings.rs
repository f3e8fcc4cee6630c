//! The model's parameters, and the checks between them.

use std::collections::BTreeMap;
use std::path::PathBuf;

use optiplug_sdk::{Error, Json, Param, Result, Setup};
use serde_json::Value;

use crate::home;
use crate::inputs::{self, Input};
use crate::outputs::{self, Named};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Protocol {
    Deck,
    Nomad,
    Dakota,
    Json,
}

use Protocol::{Dakota, Deck, Nomad};

const PROTOCOLS: [(&str, Protocol); 4] =
    [("deck", Deck), ("nomad", Nomad), ("dakota", Dakota), ("json", Protocol::Json)];

/// The parameters that only some protocols use.
const SPECIAL: [(&str, &[Protocol]); 12] = [
    ("patterns", &[Deck]),
    ("templates", &[Deck, Nomad, Dakota]),
    ("dprepro", &[Deck, Nomad, Dakota]),
    ("stdin", &[Deck, Nomad, Dakota]),
    ("results_file", &[Deck, Nomad, Dakota]),
    ("parameters_file", &[Nomad, Dakota]),
    ("verbatim", &[Nomad, Dakota]),
    ("aprepro", &[Dakota]),
    ("labeled", &[Dakota]),
    ("analysis_components", &[Dakota]),
    ("gradients", &[Dakota, Protocol::Json]),
    ("send_seed", &[Protocol::Json]),
];

pub(crate) struct Settings {
    /// The study's folder, as an absolute path.
    pub study: PathBuf,
    pub inputs: Vec<Input>,
    pub run: Vec<String>,
    pub protocol: Protocol,
    pub outputs: Vec<Named>,
    pub failure_value: Option<f64>,
    pub environment: BTreeMap<String, String>,
    /// Whether the program runs in a clean folder, and not in the study's.
    pub clean: bool,
    pub templates: Option<Value>,
    /// Whether templates are written for dprepro, if the study says.
    pub dprepro: Option<bool>,
    pub copy: Option<Value>,
    pub link: Option<Value>,
    /// Where the clean folders are made, if not under `TMPDIR`.
    pub scratch: Option<PathBuf>,
    pub watch: Vec<String>,
    pub stdin: Option<String>,
    pub patterns: serde_json::Map<String, Value>,
    pub parameters_file: Option<String>,
    pub results_file: Option<String>,
    pub verbatim: bool,
    pub aprepro: bool,
    pub labeled: bool,
    pub analysis_components: Vec<String>,
    pub send_seed: bool,
    pub keep: usize,
    pub keep_in: String,
}

impl Settings {
    pub fn read(setup: &mut Setup) -> Result<Self> {
        let list = |name, help| Param::<Vec<String>>::new(name, Vec::new()).help(help);
        let text = |name, help| Param::<Option<String>>::optional(name).help(help);
        let flag = |name, help| Param::new(name, false).help(help);
        let mut any = |name, help| {
            let json = setup.param(Param::<Option<Json>>::optional(name).help(help));
            json.map(|json| serde_json::from_str(&json.0).unwrap_or(Value::Null))
        };
        let templates = any("templates", "files with {name} fields: a list, or a table of target = template");
        let patterns = any("patterns", "deck: a table of output = the regular expression before its value");
        let environment = any("environment", "a table of further environment variables");
        let sizes = any("sizes", "a table of output = its length, for those that are vectors");
        let copy = any("copy", "files, folders and globs to copy into the clean folder");
        let link = any("link", "files, folders and globs to link into the clean folder");
        let scratch = setup.param(text("scratch", "where the clean folders are made, instead of TMPDIR"));
        let outputs = setup.param(list("outputs", "the names of the results, in the program's order"));
        let gradients =
            setup.param(list("gradients", "dakota, json: the outputs whose gradients the program gives"));
        let order = setup.param(list("order", "the order of the variables; as written if left out"));
        let mut settings = Self {
            run: setup.param(list("run", "the program and its arguments")),
            protocol: setup.option("protocol", &PROTOCOLS, "how values pass to and from the program"),
            outputs: Vec::new(),
            failure_value: setup.param(Param::optional("failure_value").help("a result that means failure")),
            clean: setup.option("folder", &[("clean", true), ("study", false)], "where the program runs"),
            copy,
            link,
            scratch: None,
            dprepro: setup
                .param(Param::optional("dprepro").help("fills the templates' formulas as dprepro does")),
            watch: setup
                .param(list("watch", "further files and folders that must not change before a resume")),
            stdin: setup
                .param(text("stdin", "the file in the clean folder that is the program's standard input")),
            parameters_file: setup
                .param(text("parameters_file", "the name of the file that holds the point")),
            results_file: setup.param(text("results_file", "the name of the file that holds the results")),
            verbatim: setup.param(flag("verbatim", "nomad, dakota: adds no file names to the arguments")),
            aprepro: setup.param(flag("aprepro", "dakota: writes the parameters in APREPRO form")),
            labeled: setup.param(flag("labeled", "dakota: requires each value to carry its output's name")),
            analysis_components: setup
                .param(list("analysis_components", "dakota: texts passed to the driver")),
            send_seed: setup
                .param(flag("send_seed", "json: adds \"seed\" to each request; the model is noisy")),
            keep: setup.param(Param::new("keep", 10).help("how many folders of failed evaluations are kept")),
            keep_in: setup
                .param(Param::new("keep_in", "failed-evaluations".into()).help("where they are kept")),
            study: std::path::absolute(setup.folder().join("."))?,
            inputs: inputs::arrange(setup.variables(), &order)?,
            environment: table("environment", environment)?
                .into_iter()
                .map(assignment)
                .collect::<Result<_>>()?,
            patterns: table("patterns", patterns)?,
            templates,
        };
        settings.check_use(&setup.given())?;
        if let Some(scratch) = scratch {
            let expanded = home::expand(&scratch, |name| std::env::var(name).ok());
            settings.scratch =
                Some(settings.study.join(expanded.map_err(|why| Error::bad_param("scratch", why))?));
        }
        settings.outputs = outputs::gather(outputs, &settings.patterns, &table("sizes", sizes)?, &gradients)?;
        Ok(settings)
    }

    /// The outputs that are not skipped.
    pub fn recorded(&self) -> impl Iterator<Item = &Named> {
        self.outputs.iter().filter(|output| output.is_recorded())
    }

    /// Refuses a parameter that would have no effect.
    fn check_use(&self, given: &[String]) -> Result<()> {
        if self.run.is_empty() {
            return Err(Error::bad_param("run", "name the program, as in run = [\"./sim\", \"--fast\"]"));
        }
        let is_given = |name: &str| given.iter().any(|key| key == name);
        if let Some((name, users)) =
            SPECIAL.iter().find(|(name, users)| is_given(name) && !users.contains(&self.protocol))
        {
            let named = PROTOCOLS.iter().filter(|protocol| users.contains(&protocol.1));
            let names: Vec<String> = named.map(|protocol| format!("\"{}\"", protocol.0)).collect();
            return Err(Error::bad_param(*name, format!("`{name}` needs protocol = {}", names.join(" or "))));
        }
        let staged = ["templates", "copy", "link", "stdin", "parameters_file", "results_file"];
        match staged.into_iter().find(|name| !self.clean && is_given(name)) {
            Some(name) => Err(Error::bad_param(name, format!("`{name}` needs folder = \"clean\""))),
            None => Ok(()),
        }
    }
}

fn table(param: &str, value: Option<Value>) -> Result<serde_json::Map<String, Value>> {
    match value {
        None => Ok(serde_json::Map::new()),
        Some(Value::Object(table)) => Ok(table),
        Some(_) => Err(Error::bad_param(param, format!("write a table, as in {param} = {{ name = ... }}"))),
    }
}

fn assignment((name, value): (String, Value)) -> Result<(String, String)> {
    match value {
        Value::String(text) => Ok((name, text)),
        Value::Number(number) => Ok((name, number.to_string())),
        _ => {
            Err(Error::bad_param("environment", format!("the value of `{name}` must be a text or a number")))
        }
    }
}
