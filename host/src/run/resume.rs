//! Takes up a run from its run file, after checking that it is still the same problem.

use super::{Options, Run};
use crate::journal::{Header, Store};
use crate::pipeline::Tally;
use crate::plugin;
use crate::problem::Problem;
use crate::search::Beginning;
use crate::study::{Record, Study, absolute, deciding_part, same};
use crate::{Error, Result, Stop};
use std::path::{Path, PathBuf};

impl Run {
    /// Opens a run file to go on with it. `adjust` may change the recorded study, to raise the
    /// budget for instance. [`Options::run_file`] is not used.
    ///
    /// The algorithm is run again from its seed, and fed the recorded results until it catches up.
    pub fn resume(
        path: impl AsRef<Path>,
        mut options: Options,
        adjust: impl FnOnce(&mut Study) -> Result<()>,
    ) -> Result<Self> {
        let name = path.as_ref();
        let path = absolute(name)?;
        let (mut store, file) = Store::reopen(&path, options.take_over, &options.interrupt)?;
        let recorded = file.header();
        let before = Study::recorded(
            &format!("the study in {}", name.display()),
            &recorded.study,
            folder(&path, recorded),
            None,
        )?;
        if section(&before, "model").is_none() && options.supplier.is_none() {
            return Err(Error::input(format!(
                "cannot resume {}: its model is part of the program that wrote it, so resume it from that program",
                name.display()
            )));
        }
        let mut study = before.clone();
        adjust(&mut study)?;
        options.plugin_dirs.extend(
            recorded
                .plugin_dirs
                .iter()
                .filter(|folder| !options.plugin_dirs.contains(folder))
                .cloned()
                .collect::<Vec<_>>(),
        );

        options.built_like = recorded.plugins.clone();
        options.recorded = Some(recorded.clone().into());
        let mut run = Self::prepare(study, &options)?;
        (run.header.relative_folder, run.header.study_file) =
            (super::relative(&path, before.folder()), recorded.study_file.clone());
        let refusal = |why: String| Error::input(format!("cannot resume {}: {why}", name.display()));
        if (run.header.record, run.header.seed) != (recorded.record, recorded.seed) {
            return Err(refusal("`seed` and `log.record` cannot change within a run".into()));
        }
        let changed = change(&before, &run.assembly.study, recorded, &run.header);
        if let Some(change) = changed.as_ref().filter(|_| !options.allow_changes) {
            return Err(refusal(format!(
                "{change}, so new results would not match the recorded ones; pass --allow-changes to go on regardless"
            )));
        }
        if without_starts(&run.header.problem) != without_starts(&recorded.problem) {
            let advice =
                format!("begin a new run from its best points, with [start] from = \"{}\"", name.display());
            return Err(refusal(format!(
                "the variables, outputs, objective or constraints have changed; {advice}"
            )));
        }
        changed.inspect(|change| tracing::warn!("{change}; the recorded results are kept as they are"));
        plugin::evaluator_notices(&recorded.plugins, &run.header.plugins)
            .for_each(|notice| tracing::warn!("{notice}"));
        if let Some(own) = recorded.study_file.as_ref().filter(|own| {
            plugin::file_hash(&before.folder().join(&own.path)).is_ok_and(|hash| hash != own.sha256)
        }) {
            tracing::warn!(
                "{} has been edited since the run began, but a resume uses the recorded study; change it with --set",
                own.path.display()
            );
        }

        (run.tally, run.earlier) = (Tally::read(&file)?, file.result()?);
        let (state, replayable) = (run.tally.state, recorded.record == Record::All);
        store.relaunch(&run.header, if replayable { file.last_searched()? } else { state.last + 1 })?;
        let same = |name: &str| section(&before, name) == section(&run.assembly.study, name);
        let ended = run
            .earlier
            .as_ref()
            .and_then(|earlier| earlier.stop)
            .filter(|stop| !matches!(stop, Stop::Interrupted | Stop::Error));
        if let Some(stop) = ended.filter(|_| !replayable && same("budget") && same("algorithm")) {
            // Without replay, nothing else would show that it has ended.
            run.assembly.context.halt.request(stop);
        } else if !replayable && state.evaluations > 0 {
            tracing::warn!(
                "this run recorded only improvements (log.record), so it cannot be replayed exactly; the algorithm starts afresh from the best point"
            );
            run.beginning = Beginning::Restart;
        } else {
            if file.restart()?.is_some() {
                run.beginning = Beginning::Restarted;
            }
            run.replay = Some(file);
        }
        run.store = Some((store, name.to_owned()));
        Ok(run)
    }
}

/// The study's folder: where it lay in relation to the run file, if the two have moved together.
fn folder(run_file: &Path, header: &Header) -> PathBuf {
    let moved = run_file.with_file_name(&header.relative_folder);
    let moved =
        if header.relative_folder.as_os_str().is_empty() { run_file.with_file_name(".") } else { moved };
    let own_files = || {
        header
            .plugins
            .iter()
            .flat_map(|plugin| &plugin.files)
            .filter(|file| !file.indirect && file.path.is_relative())
    };
    let holds_study =
        |folder: &PathBuf| folder.is_dir() && own_files().all(|file| folder.join(&file.path).exists());
    let found = [moved.clone(), header.folder.clone()]
        .into_iter()
        .find(holds_study)
        .or(Some(header.folder.clone()).filter(|folder| folder.is_dir()));
    found.and_then(|folder| folder.canonicalize().ok()).unwrap_or_else(|| run_file.with_file_name("."))
}

fn section<'a>(study: &'a Study, name: &str) -> Option<&'a toml::Value> {
    study.document().table().get(name)
}

/// What has changed about the model or the constraints, in words.
fn change(before: &Study, after: &Study, recorded: &Header, now: &Header) -> Option<String> {
    for (name, change) in
        [("model", "the model or its parameters have changed"), ("constraint", "a constraint has changed")]
    {
        let [before, after] = [before, after].map(|study| deciding_part(study.document().table(), name));
        if !same(&before, &after) {
            return Some(change.into());
        }
    }
    plugin::evaluator_change(&recorded.plugins, &now.plugins, after.folder())
}

fn without_starts(problem: &Problem) -> Problem {
    let mut problem = problem.clone();
    problem.variables.iter_mut().for_each(|variable| variable.start.clear());
    problem
}
