//! How much memory this process may use.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::LazyLock;

/// The bytes to reckon with if the system does not tell.
const UNKNOWN: f64 = 64e9;
/// A limit on the process also counts what the host has only reserved, above all for stacks. Small problems are
/// let through however low it is.
const STACKS: f64 = 4e8;
const LEAST: f64 = 2e7;

/// The least, in bytes, of the machine's memory, the limits of the control group (a job or a container) and
/// those of the process. What is free at the moment does not count, so that a study is judged alike each time.
pub fn memory() -> f64 {
    static BYTES: LazyLock<f64> = LazyLock::new(|| {
        let read = |path| read_to_string(path).unwrap_or_default();
        let installed = number_after(&read("/proc/meminfo"), "MemTotal:").map_or(UNKNOWN, |kib| 1024.0 * kib);
        let limits = read("/proc/self/limits");
        let process = ["Max address space", "Max data size"]
            .map(|name| Some((number_after(&limits, name)? - STACKS).max(LEAST)));
        let group = group_limit(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));
        process.into_iter().chain([group]).flatten().fold(installed, f64::min)
    });
    *BYTES
}

fn number_after(text: &str, label: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

/// The least limit of the groups in `membership` and of those above them, in either version of the hierarchy.
fn group_limit(membership: &str, root: &Path) -> Option<f64> {
    let limits = membership.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (top, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let limit = |group: &Path| number_after(&read_to_string(top.join(group).join(file)).ok()?, "");
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(limit).reduce(f64::min)
    });
    limits.reduce(f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_of_a_job_holds_for_its_steps() {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("job/memory.max", "4000\n"),
            ("job/step/memory.max", "max\n"),
            ("memory/old/memory.limit_in_bytes", "3000\n"),
        ] {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        assert_eq!(group_limit("0::/job/step\n", root.path()), Some(4000.0));
        assert_eq!(group_limit("5:cpu:/job\n4:memory:/old/step\n", root.path()), Some(3000.0));
        assert_eq!(group_limit("0::/\n", root.path()), None);
    }
}
