#!/usr/bin/env python3
"""Measures how busy MPI ranks are kept, and what the coordinator and an idle rank cost.

usage: tests/bench/cluster/run.py [OPTIPLUG]

Without an argument it builds the release command with the feature `mpi`, in target/mpi. All ranks run on
this machine. It exits with 1 if they are less busy than the limit.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
WORKERS, BATCH, SECONDS, BATCHES, LIMIT = 32, 128, 0.2, 20, 0.9
# The two budgets, and the two waits, between which a cost is taken. Starting and ending cancel out.
FEW, MANY, SHORT, LONG = 10 * BATCH, 200 * BATCH, 1.0, 11.0
NOBODY = 65534
MPIRUN = "mpirun --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo"
# Each rank leaves its user and system time, with those of its children, in a file of its own.
RANK = 'TIMEFORMAT="%U %S"; { time ./optiplug "$@" 2>&3; } 3>&2 2> "processor-$OMPI_COMM_WORLD_RANK"'
STUDY = f"""
seed = 1
model.plugin = "./libsleeper.so"
algorithm = {{ plugin = "de", params = {{ population = {BATCH} }} }}
execution = {{ batch = {BATCH}, cache = false }}
"""


@dataclass
class Job:
    """The share of the run's time that workers spent in the model, and each rank's processor seconds."""

    busy: float
    processor: list[float]


def job(folder: Path, evaluations: int, seconds: float) -> Job:
    arguments = ["run", "study.toml", "--mpi", "--json"]
    arguments += ["--set", f"budget.evaluations={evaluations}", "--set", f"model.params.seconds={seconds}"]
    # mpirun refuses root.
    user = NOBODY if os.geteuid() == 0 else None
    if user:
        os.chown(folder, user, user)
    done = subprocess.run(
        [*MPIRUN.split(), "-n", str(WORKERS + 1), "bash", "-c", RANK, "rank", *arguments],
        cwd=folder,
        env=os.environ | {"HOME": str(folder), "TMPDIR": str(folder), "LC_ALL": "C"},
        user=user,
        group=user,
        extra_groups=[] if user else None,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        check=False,
    )
    result = json.loads(done.stdout) if done.returncode == 0 else {}
    if (result.get("evaluations"), result.get("failed")) != (evaluations, 0):
        sys.exit(f"the run did not do its work:\n{done.stdout}{done.stderr}")
    times = [(folder / f"processor-{rank}").read_text().split() for rank in range(WORKERS + 1)]
    # Only the sleep that was asked for counts as work, however late the model is woken.
    return Job(evaluations * seconds / (WORKERS * result["seconds"]), [sum(map(float, pair)) for pair in times])


def main() -> int:
    root = HERE.parents[2]
    if len(sys.argv) < 2:
        build = ["cargo", "build", "--release", "--quiet", "--features", "mpi", "--target-dir", "target/mpi"]
        subprocess.run(build, cwd=root, check=True)
    optiplug = Path(sys.argv[1]) if len(sys.argv) > 1 else root / "target/mpi/release/optiplug"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copy(optiplug, folder / "optiplug")
        flags = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", f"-I{root}/sdk/include"]
        subprocess.run(["cc", *flags, str(HERE / "sleeper.c"), "-o", "libsleeper.so"], cwd=folder, check=True)
        (folder / "study.toml").write_text(STUDY)
        busy = job(folder, BATCHES * BATCH, SECONDS).busy
        few, many = (job(folder, evaluations, 0.0).processor[0] for evaluations in (FEW, MANY))
        short, long = (job(folder, 1, seconds).processor for seconds in (SHORT, LONG))
    cost = (many - few) / (MANY - FEW)
    idle = [(after - before) / (LONG - SHORT) for before, after in zip(short, long)]
    rows = {
        f"{WORKERS} worker ranks in a model of {SECONDS} s, batches of {BATCH}": f"{busy:.1%} of the time",
        "The coordinator's processor time, with algorithm and journal": f"{1e6 * cost:.0f} us per evaluation",
        "Ranks of that model that it could feed (an estimate, without a network)": f"{round(SECONDS / cost, -2):,.0f}",
        "A waiting coordinator": f"{idle[0]:.1%} of a core",
        "An idle rank (median)": f"{statistics.median(idle[1:]):.1%} of a core",
    }
    print("| What | Measured |\n|---|---|")
    for what, measured in rows.items():
        print(f"| {what} | {measured} |")
    return int(busy < LIMIT)


if __name__ == "__main__":
    sys.exit(main())
