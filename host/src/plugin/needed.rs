//! Asks the dynamic loader which shared libraries a library or program would get, as `ldd` does.
//! None of their code runs.

use std::ffi::OsStr;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// All that `file` brings into a process that starts in `folder`, however indirectly. A library that
/// is not found is left out, since loading will say so.
pub fn shared_libraries(file: &Path, folder: &Path) -> Result<Vec<PathBuf>, String> {
    let mut magic = [0; 4];
    let read = std::fs::File::open(file).and_then(|mut file| file.read_exact(&mut magic));
    let Some(loader) = crate::os::dynamic_loader().filter(|_| read.is_ok() && magic == *b"\x7fELF") else {
        return Ok(Vec::new());
    };
    let ask = |configure: fn(&mut Command) -> &mut Command| {
        let mut command = Command::new(&loader);
        // What a site preloads, such as a profiler on its compute nodes, is no part of the model.
        command.current_dir(folder).env_remove("LD_PRELOAD").stdin(Stdio::null());
        configure(&mut command).arg(file).output().map_err(|error| {
            format!("cannot ask {} what {} needs: {error}", loader.display(), file.display())
        })
    };
    // 0 stands for a program and 2 for a library. Asked for the list, the loader would run a static program.
    if !matches!(ask(|command| command.arg("--verify"))?.status.code(), Some(0 | 2)) {
        return Ok(Vec::new());
    }
    let list = ask(|command| command.env("LD_TRACE_LOADED_OBJECTS", "1"))?.stdout;
    let paths = list.split(|&byte| byte == b'\n').filter_map(listed_path);
    Ok(paths.map(|path| folder.join(path)).filter(|path| path.is_file()).collect())
}

/// The path in `NAME => PATH (ADDRESS)` or `PATH (ADDRESS)`.
fn listed_path(line: &[u8]) -> Option<&Path> {
    let line = line.trim_ascii_start();
    let line = &line[..line.windows(4).rposition(|window| window == b" (0x")?];
    let start = line.windows(4).position(|window| window == b" => ").map_or(0, |arrow| arrow + 4);
    Some(Path::new(OsStr::from_bytes(&line[start..])))
}
