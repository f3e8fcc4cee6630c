//! Builds a plugin from its sources, in the user's cache.
//!
//! The whole library is one step of that cache and each object another. So an unchanged plugin costs
//! a look at its inputs, and a changed one only the objects that read what has changed.

mod cache;
mod environment;
mod flags;
mod fortran;
mod language;
mod link;
mod listing;
mod objects;
mod order;
mod sources;
mod toolchain;

pub use environment::Environment;
pub use language::Language;
pub use sources::expand as expand_sources;
pub use toolchain::{Compiler, Tools};

use crate::study::BuildKeys;
use cache::{Cache, Product, Step};
use objects::{OBJECT, Workshop};
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use toolchain::Toolchain;

/// The SDK files that the command carries, by name.
pub const SDK_FILES: [(&str, &str); 3] = [
    ("optiplug.h", include_str!("../../../../sdk/include/optiplug.h")),
    ("optiplug.hpp", include_str!("../../../../sdk/include/optiplug.hpp")),
    ("optiplug.f90", include_str!("../../../../sdk/fortran/optiplug.f90")),
];

/// The target of the log lines that say why the user is kept waiting.
pub const PROGRESS: &str = "optiplug::progress";

/// Beside a library: the compilers that have made it.
const COMPILERS: &str = "compilers.json";

/// What has gone into a library.
#[derive(Default)]
pub struct Built {
    /// Every file that the compilers and the linker have read, but the SDK's.
    pub inputs: Vec<PathBuf>,
    pub tools: Tools,
}

/// What a plugin is to be built from.
pub struct Plan<'a> {
    /// The plugin's own file comes last.
    pub sources: &'a [PathBuf],
    pub keys: &'a BuildKeys,
    pub environment: &'a Environment,
    /// The study's.
    pub folder: &'a Path,
    pub interrupt: &'a AtomicBool,
}

/// Returns the library, which is built unless the cache has it.
pub fn build(plan: &Plan) -> Result<(PathBuf, Built), String> {
    let cache = Cache::open()?;
    let sdk = cache.unpack(&SDK_FILES)?;
    let tools = Toolchain::new(plan.sources, plan.keys, plan.environment, plan.folder);
    let compilers = tools.compilers();
    let machine = tools.machine(compilers.as_deref().unwrap_or_default());
    let searched = tools.search_folders();

    let mut recipe = link::arguments(&tools);
    recipe.extend(tools.languages().into_iter().flat_map(|language| tools.instructions(language)));
    recipe.extend(plan.sources.iter().chain([&sdk]).map(|path| path.to_string_lossy().into_owned()));
    let given = &Default::default();
    let step = Step { folder: plan.folder, recipe, machine: &machine, searched: &searched, given };
    let (product, compilers) = match compilers {
        Ok(compilers) => {
            let workshop = Workshop {
                cache: &cache,
                tools: &tools,
                machine: &machine,
                searched: &searched,
                sdk: &sdk,
                interrupt: plan.interrupt,
            };
            let make = || {
                let _turn = cache.take_turn(&step, plan.interrupt);
                let work = |scratch: &Path| make_library(&workshop, plan.sources, &compilers, scratch);
                cache.find(&step).map_or_else(|| cache.make(&step, work), Ok)
            };
            (cache.find(&step).map_or_else(make, Ok)?, compilers)
        }
        // A compute node without compilers uses what the login node has built.
        Err(missing) => made_elsewhere(&cache, &step).ok_or(missing)?,
    };
    let tools = Tools { processor: tools.processor(), environment: tools.environment, compilers };
    Ok((product.folder.join(link::LIBRARY), Built { inputs: product.inputs, tools }))
}

/// Makes the library in `scratch`, and returns what has gone into it.
fn make_library(
    workshop: &Workshop,
    sources: &[PathBuf],
    compilers: &[Compiler],
    scratch: &Path,
) -> Result<Vec<PathBuf>, String> {
    let products = workshop.objects(sources, scratch)?;
    let objects: Vec<PathBuf> = products.iter().map(|product| product.folder.join(OBJECT)).collect();
    let plugin = sources[sources.len() - 1].display();
    tracing::info!("linking {plugin}");
    let linked = link::link(workshop.tools, &objects, scratch)
        .map_err(|report| format!("{plugin} does not link:\n{report}"))?;
    std::fs::write(scratch.join(COMPILERS), serde_json::to_vec(compilers).unwrap_or_default())
        .map_err(|error| format!("cannot write to {}: {error}", scratch.display()))?;
    let mut seen = HashSet::new();
    let inputs = products.into_iter().flat_map(|product| product.inputs).chain(linked);
    Ok(inputs
        .filter(|file| file.is_absolute() && !workshop.cache.holds(file) && seen.insert(file.clone()))
        .collect())
}

fn made_elsewhere(cache: &Cache, step: &Step) -> Option<(Product, Vec<Compiler>)> {
    let product = cache.find_from_any_machine(step)?;
    let compilers = serde_json::from_slice(&std::fs::read(product.folder.join(COMPILERS)).ok()?).ok()?;
    Some((product, compilers))
}
