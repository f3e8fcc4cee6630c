//! Starts MPI jobs whose ranks stay on this machine, with Open MPI's launcher or MPICH's.

use optiplug_test_support::{Output, Running, Scratch, binary};
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The user and group that tests become if they run as root, whom Open MPI refuses.
const NOBODY: u32 = 65534;

/// Shared memory and loopback only. In a file, these reach a model that uses Open MPI as well.
const OPEN_MPI_SETTINGS: &str = "pml = ob1\nbtl = self,vader\noob_tcp_if_include = lo\n";

/// Each rank notes its process id, beside the probe's and in a file of its own, and becomes the command.
const RANK: &str = r#"echo $$ >> "$HOME/pids"; echo $$ > "$HOME/rank-${OMPI_COMM_WORLD_RANK:-$PMI_RANK}"
exec "$HOME/optiplug" "$@""#;

/// The launcher beside the compiler that the command was built with.
pub fn own_launcher() -> PathBuf {
    let compiler = Path::new(option_env!("OPTIPLUG_MPICC").unwrap_or("mpicc"));
    compiler.with_file_name(compiler.file_name().unwrap().to_string_lossy().replace("mpicc", "mpiexec"))
}

pub fn is_of_mpich(launcher: &Path) -> bool {
    Output::of(Command::new(launcher).arg("--version")).stdout.contains("HYDRA")
}

/// `program` as a user of MPI, at home in the scratch folder, which gets a copy of the command.
pub fn as_user(scratch: &Scratch, program: &Path) -> Command {
    let mut command = scratch.program(program);
    // The checkout may be closed to the other user. A child copies, since a file that some thread
    // of this process has had open for writing may be too busy to execute.
    if !scratch.path("optiplug").exists() {
        Output::of(scratch.program("cp").arg(binary()).arg("optiplug")).success();
    }
    scratch.write(".openmpi/mca-params.conf", OPEN_MPI_SETTINGS);
    if std::fs::metadata("/proc/self").unwrap().uid() == 0 {
        Output::of(scratch.program("chown").args(["-R", &format!("{NOBODY}:{NOBODY}"), "."])).success();
        command.uid(NOBODY).gid(NOBODY);
    }
    for name in ["HOME", "TMPDIR", "OMPI_MCA_btl_vader_backing_directory"] {
        command.env(name, scratch.path(""));
    }
    command.env("XDG_CACHE_HOME", scratch.path(".cache")).env("UCX_TLS", "self,sysv");
    command
}

/// An MPI job in a scratch folder. Each group is its options for the launcher, and runs `optiplug line`.
pub fn job_of(launcher: &Path, scratch: &Scratch, groups: &[&str], line: &str) -> Command {
    scratch.write("rank.sh", RANK);
    let mut command = as_user(scratch, launcher);
    let local = if is_of_mpich(launcher) {
        "-launcher fork -hosts 127.0.0.1 -iface lo"
    } else {
        "--quiet --oversubscribe --bind-to none"
    };
    command.args(local.split_whitespace());
    for (index, group) in groups.iter().enumerate() {
        command.args((index > 0).then_some(":")).args(group.split_whitespace());
        command.arg("sh").arg(scratch.path("rank.sh")).args(line.split_whitespace());
    }
    command
}

pub fn job(scratch: &Scratch, groups: &[&str], line: &str) -> Command {
    job_of(&own_launcher(), scratch, groups, line)
}

pub fn start(scratch: &Scratch, ranks: usize, line: &str) -> Running {
    Running::start(&mut job(scratch, &[&format!("-n {ranks}")], &format!("{line} --mpi")))
}

pub fn mpirun(scratch: &Scratch, ranks: usize, line: &str) -> Output {
    start(scratch, ranks, line).finish()
}

pub fn signal_rank(scratch: &Scratch, rank: usize, signal: &str) {
    let id = scratch.read(&format!("rank-{rank}"));
    Output::of(scratch.program("sh").args(["-c", "kill -s \"$0\" \"$1\"", signal, id.trim()])).success();
}

/// Signals a rank together with its relay, as if its machine had stopped or gone on.
pub fn signal_group(scratch: &Scratch, rank: usize, signal: &str) {
    let group = format!("-{}", scratch.read(&format!("rank-{rank}")).trim());
    Output::of(scratch.program("sh").args(["-c", "kill -s \"$0\" -- \"$1\"", signal, &group])).success();
}

#[track_caller]
pub fn says_once(output: Output, text: &str) -> Output {
    assert_eq!(output.stderr.matches(text).count(), 1, "{text:?} in\n{}", output.stderr);
    output
}
