//! The command under mpirun and srun: what it makes of their variables, and what a model sees of
//! them. Here srun is only its variables; `tests/slurm/run` tries the real one.

use crate::cluster::job::{as_user, is_of_mpich, job, job_of, mpirun, own_launcher, says_once};
use optiplug_test_support::{Output, Running, Scratch, binary, project, wait_until};

/// What srun tells the first of three tasks.
const STEP: &str = "SLURM_JOB_ID=7 SLURM_NTASKS=3 SLURM_PROCID=0 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=3";

/// Runs `optiplug line` in place of a shell that has set `variables`.
fn launched(scratch: &Scratch, variables: &str, line: &str) -> Output {
    let script = format!("exec env {variables} \"$0\" {line}");
    Output::of(scratch.program("sh").args(["-c", &script]).arg(binary()))
}

/// A study of `uses_mpi.c`, as built by `compiler`.
fn model_with_mpi(compiler: &str) -> Scratch {
    let scratch = Scratch::with_study("seed = 1\nbudget.evaluations = 8\nmodel.plugin = './libmodel.so'");
    let script = format!("{compiler} -shared -fPIC -I \"$0\" \"$1\" -o libmodel.so");
    let files = [project("sdk/include"), project("tests/slurm/uses_mpi.c")];
    Output::of(scratch.program("sh").args(["-c", &script]).args(files)).success();
    scratch
}

#[track_caller]
fn assert_works_in_every_kind_of_run(scratch: &Scratch) {
    let line = "run study.toml --json --workers 1";
    let inline = format!("{line} --set execution.isolation=none");
    let alone = |line: &str| Output::of(as_user(scratch, &scratch.path("optiplug")).args(line.split(' ')));
    for output in [
        alone(line),
        alone(&inline),
        Output::of(&mut job(scratch, &["-n 1"], &inline)),
        mpirun(scratch, 1, &inline),
        mpirun(scratch, 3, line),
    ] {
        let output = output.success();
        assert_eq!(
            (output.number("/evaluations"), output.number("/failed")),
            (8.0, 0.0),
            "{}",
            output.stderr
        );
    }
}

#[test]
#[cfg_attr(not(feature = "mpi"), ignore = "needs the feature `mpi`")]
fn a_model_calls_its_own_stubs_for_mpi() {
    assert_works_in_every_kind_of_run(&model_with_mpi("cc -DSTUBS"));
}

#[test]
#[cfg_attr(not(all(feature = "mpi", has_mpich, has_open_mpi)), ignore = "needs `mpi`, Open MPI and MPICH")]
fn a_model_may_use_any_mpi_library() {
    assert_works_in_every_kind_of_run(&model_with_mpi("mpicc.openmpi"));
    assert_works_in_every_kind_of_run(&model_with_mpi("mpicc.mpich"));
}

#[test]
#[cfg_attr(not(all(feature = "mpi", has_mpich, has_open_mpi)), ignore = "needs `mpi`, Open MPI and MPICH")]
fn the_launcher_of_another_library_is_an_error() {
    let scratch = Scratch::probe("calls = 'calls'", 10);
    let other = if is_of_mpich(&own_launcher()) { "mpiexec.openmpi" } else { "mpiexec.mpich" };
    let output = Output::of(&mut job_of(other.as_ref(), &scratch, &["-n 3"], "run study.toml --mpi"));
    says_once(output.exits(2).says(&["sees each one alone", "mpicc"]), "error:");
    assert!(scratch.calls() == 0 && !scratch.path("study.db").exists());
}

#[test]
fn copies_that_srun_makes_unasked_are_refused() {
    let scratch = Scratch::formula("x^2", "x = { min = -1, max = 1 }");
    for more in ["SLURM_TASK_PID=$$", "SLURM_PROCID=2", "PMI_RANK=0 PMI_SIZE=3", "PMIX_RANK=0"] {
        let output = launched(&scratch, &format!("{STEP} {more}"), "run study.toml");
        output.exits(2).says(&["srun's 3 tasks", "--mpi", "--independent"]);
    }
    assert!(!scratch.path("study.db").exists());
}

#[test]
fn copies_that_may_be_meant_run_with_a_warning_and_single_tasks_without() {
    let scratch = Scratch::formula("x^2", "x = { min = -1, max = 1 }");
    let step = |more: &str| format!("{STEP} {more}");
    for (variables, flags, warnings) in [
        (step(""), "--out own.db", 1),
        (step(""), "--seed 5", 1),
        (step("SLURM_PROCID=1"), "--seed 5", 0),
        (step(""), "--independent", 0),
        // A script of the task has started it; MPICH's launcher has; it is typed into `srun --pty`.
        (step("SLURM_TASK_PID=1"), "", 1),
        (step("PMI_RANK=0 PMI_SIZE=3 MPI_LOCALRANKID=0"), "", 1),
        (step("SLURM_PTY_PORT=1"), "", 0),
        ("PMIX_RANK=1".into(), "", 1),
        // A step of one task in a larger job, and a batch script of a job array.
        (step("SLURM_STEP_NUM_TASKS=1"), "", 0),
        ("SLURM_JOB_ID=7 SLURM_NTASKS=3 SLURM_PROCID=0 SLURM_ARRAY_TASK_ID=2".into(), "", 0),
    ] {
        let line = format!("run study.toml --set budget.evaluations=5 {flags}");
        let output = launched(&scratch, &variables, &line).success();
        assert_eq!(output.stderr.matches("add --mpi").count(), warnings, "{variables} {flags}");
    }
}

#[test]
fn a_program_sees_the_allocation_but_not_the_launcher() {
    let scratch = Scratch::with_study(
        "variables.x = { min = 0, max = 1 }\nobjective.minimize = 'f'\n[model]\nplugin = 'command'\n\
         params = { protocol = 'nomad', run = ['sh', '-c', 'env > seen; echo 1'], outputs = ['f'], folder = 'study' }",
    );
    let seen = |variables: &str| {
        launched(&scratch, &format!("{variables} OMPI_MCA_pml=ob1"), "eval study.toml x=0").success();
        let names =
            ["SLURM_JOB_ID", "SLURM_PROCID", "SLURM_STEP_ID", "SLURM_CPU_BIND", "PMIX_RANK", "OMPI_MCA_pml"];
        let environment = scratch.read("seen");
        Vec::from_iter(names.into_iter().filter(|name| environment.contains(&format!("{name}="))))
    };
    assert_eq!(seen("SLURM_CPU_BIND=none"), ["SLURM_CPU_BIND", "OMPI_MCA_pml"]);
    assert_eq!(
        seen(&format!("{STEP} SLURM_CPU_BIND=quiet")),
        ["SLURM_JOB_ID", "SLURM_PROCID", "OMPI_MCA_pml"]
    );
    assert_eq!(seen(&format!("{STEP} PMIX_RANK=0")), ["SLURM_JOB_ID", "SLURM_PROCID"]);
}

#[test]
fn the_warning_of_a_scheduler_interrupts_a_local_run() {
    let scratch = Scratch::probe("delay = 0.01, calls = 'calls'", 1_000_000);
    let running = scratch.start("run study.toml --json");
    wait_until("the run has done some work", || scratch.calls() > 10);
    let output = running.signal("USR1").exits(130).says(&["To go on"]);
    assert_eq!(output.json()["stop"], "interrupted");
    assert_eq!(output.number("/evaluations"), scratch.journal("study.db").rows.len() as f64);
}

#[test]
#[cfg_attr(not(has_open_mpi), ignore = "needs Open MPI")]
fn a_solver_under_mpirun_that_times_out_leaves_no_shared_memory() {
    let scratch = Scratch::with_study(
        "budget.evaluations = 1\nexecution.timeout = '10s'\nvariables.x = { min = 0, max = 1 }\n\
         objective.minimize = 'f'\n[model]\nplugin = 'command'\nparams = { protocol = 'nomad', outputs = ['f'], \
         run = ['mpiexec.openmpi', '--oversubscribe', '--bind-to', 'none', '-n', '2', './solver'] }",
    );
    scratch.write(
        "solver.c",
        "#include <mpi.h>\n#include <unistd.h>\nint main(void) { MPI_Init(0, 0); pause(); }",
    );
    Output::of(scratch.program("mpicc.openmpi").args(["solver.c", "-o", "solver"])).success();
    // They are in the scratch folder, which stands in for /dev/shm.
    let segments = || {
        let names = std::fs::read_dir(scratch.path("")).unwrap().map(|entry| entry.unwrap().file_name());
        names.filter(|name| name.to_string_lossy().contains("_segment.")).count()
    };
    let running = Running::start(as_user(&scratch, &scratch.path("optiplug")).args(["run", "study.toml"]));
    wait_until("the solver's ranks share memory", || segments() == 2);
    running.finish().says(&["within the timeout"]);
    assert_eq!(segments(), 0);
}
