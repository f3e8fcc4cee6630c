//! Finds algorithms by name, and checks that they suit their parameters and the problem.

use super::View;
use crate::halt::lock;
use crate::plugin::{self, Finder, Found, Instance, Kind, Plugin, Refusal, Request, Source};
use crate::study::{Key, PluginUse};
use crate::{limits, text};
use std::collections::{HashMap, HashSet};
use std::sync::Mutex;

pub struct Algorithms {
    finder: Finder,
    /// A hybrid asks for its local method thousands of times.
    loaded: Mutex<HashMap<String, (Plugin, Found)>>,
    told: Mutex<HashSet<String>>,
}

fn refusal(message: String) -> Refusal {
    Refusal { param: None, message }
}

impl Algorithms {
    pub fn new(finder: Finder) -> Self {
        Self { finder, loaded: Mutex::default(), told: Mutex::default() }
    }

    pub fn load(&self, used: &PluginUse) -> Result<(Plugin, Found), String> {
        if let Some(known) = lock(&self.loaded).get(&used.plugin) {
            return Ok(known.clone());
        }
        let found = self.finder.find(used, Some(Kind::Algorithm))?;
        let loaded = (Plugin::load(&found.source, Some(Kind::Algorithm))?, found);
        lock(&self.loaded).insert(used.plugin.clone(), loaded.clone());
        Ok(loaded)
    }

    fn describe(&self, plugin: Plugin, params: &toml::Table, view: Option<&View>) -> Instance {
        let problem = view.map(|view| &view.raw).filter(|problem| problem.dimension > 0);
        Instance::new(
            plugin,
            &Request { params, variables: None, folder: self.finder.folder(), problem, log: plugin::log },
        )
    }

    /// An instance that has accepted its parameters, and the problem if one is given.
    pub fn instantiate(&self, used: &PluginUse, view: Option<&View>) -> Result<Instance, Refusal> {
        let mut instance = self.describe(self.load(used).map_err(refusal)?.0, &used.params, view);
        let description = &mut instance.description;
        let name = &description.identity.name;
        let needed = view.filter(|view| view.dimension() > 0).map_or(&[][..], |view| &view.features);
        if let Some((_, example)) = needed.iter().find(|(feature, _)| description.features & feature == 0) {
            let able = self.able(needed.iter().fold(0, |all, (feature, _)| all | feature));
            let others = if able.is_empty() {
                "no bundled algorithm handles this problem".into()
            } else {
                format!("these can: {}", text::list(able))
            };
            return Err(refusal(format!("the algorithm `{name}` cannot handle {example}; {others}")));
        }
        match description.refusal.take() {
            Some(Refusal { param, message }) => {
                Err(Refusal { param, message: format!("the algorithm `{name}`: {message}") })
            }
            None => Ok(instance),
        }
    }

    /// Checks an algorithm before the run, and the algorithms that its parameters name. Whether those
    /// suit the problem shows later, as they may get only a part of it.
    pub fn check(&self, used: &PluginUse, view: Option<&View>, depth: usize) -> Result<Instance, Refusal> {
        let instance = self.instantiate(used, view)?;
        for (param, named) in &instance.description.algorithms {
            let blame = |message| Refusal { param: Some(param.clone()), message };
            if depth >= limits::SUBRUN_DEPTH {
                return Err(blame(format!(
                    "algorithms are nested deeper than the limit of {}",
                    limits::SUBRUN_DEPTH
                )));
            }
            let inner = PluginUse::parse(named, Key::default()).map_err(blame)?;
            self.check(&inner, None, depth + 1).map_err(|inner| blame(inner.message))?;
        }
        Ok(instance)
    }

    /// The bundled algorithms that have all these features.
    fn able(&self, features: u32) -> Vec<String> {
        let bundled = plugin::plugins_in(&Source::default()).unwrap_or_default();
        let algorithms = bundled.into_iter().filter(|plugin| plugin.identity().kind == Kind::Algorithm);
        let able = algorithms.filter(|&plugin| {
            self.describe(plugin, &toml::Table::new(), None).description.features & features == features
        });
        let mut names: Vec<String> = able.map(|plugin| plugin.identity().name).collect();
        names.sort();
        names
    }

    /// Whether this complaint about a sub-run is made for the first time.
    pub(super) fn is_news(&self, message: &str) -> bool {
        let mut told = lock(&self.told);
        told.len() < 100 && told.insert(message.to_owned())
    }
}
