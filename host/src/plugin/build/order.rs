//! Which sources must be compiled before which, for the sake of Fortran's modules.

use super::fortran::Outline;
use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;

/// For each source, all those whose modules it needs, however indirectly.
pub fn providers(sources: &[PathBuf], outlines: &[Outline]) -> Result<Vec<BTreeSet<usize>>, String> {
    let mut homes = HashMap::new();
    for (source, outline) in outlines.iter().enumerate() {
        for (module, origin) in &outline.defines {
            let other = *homes.entry(module.as_str()).or_insert(source);
            let is_same_text =
                other == source || (origin.is_some() && outlines[other].defines[module] == *origin);
            if !is_same_text && outlines.iter().any(|user| user.uses.contains(module)) {
                return Err(format!(
                    "both {} and {} define the module `{module}`; leave one of them out of `sources`",
                    sources[other].display(),
                    sources[source].display()
                ));
            }
        }
    }
    let mut search = Search { sources, outlines, homes, found: vec![None; sources.len()], trail: Vec::new() };
    (0..sources.len()).map(|source| search.providers(source)).collect()
}

struct Search<'a> {
    sources: &'a [PathBuf],
    outlines: &'a [Outline],
    /// The source that defines each module.
    homes: HashMap<&'a str, usize>,
    found: Vec<Option<BTreeSet<usize>>>,
    /// The sources that are being looked into, each with the module that leads to the next.
    trail: Vec<(usize, &'a str)>,
}

impl Search<'_> {
    fn providers(&mut self, source: usize) -> Result<BTreeSet<usize>, String> {
        if let Some(known) = &self.found[source] {
            return Ok(known.clone());
        }
        if let Some(start) = self.trail.iter().position(|(earlier, _)| *earlier == source) {
            let step =
                |&(user, module): &(usize, &str)| format!("{} uses `{module}`", self.sources[user].display());
            let steps: Vec<String> = self.trail[start..].iter().map(step).collect();
            return Err(format!(
                "the sources use each other's modules in a circle: {}",
                steps.join(", and ")
            ));
        }
        let mut all = BTreeSet::new();
        for module in &self.outlines[source].uses {
            let Some(&home) = self.homes.get(module.as_str()) else { continue };
            self.trail.push((source, module));
            all.extend(self.providers(home)?);
            all.insert(home);
            self.trail.pop();
        }
        self.found[source] = Some(all.clone());
        Ok(all)
    }
}
