#!/usr/bin/env python3
"""Times the `command` model beside a bare spawn of the same program.

usage: tests/bench/command/run.py [OPTIPLUG]

Without an argument it builds the release command. It exits with 1 if a ratio is above the limit.
"""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
EVALUATIONS, ROUNDS, LIMIT = 2000, 5, 1.5
# Each protocol's input for the bare runs, and the arguments. Those runs make no files and read no results.
BARE = {"nomad": ("0.5\n", ["in"]), "dakota": ("1 variables\n0.5 x\n", ["in", "/dev/null"])}
STUDY = """
seed = 1
model.plugin = "command"
model.params = {{ run = ["./program"], protocol = "{protocol}", outputs = ["f"] }}
variables.x = {{ min = -1, max = 1 }}
algorithm.plugin = "de"
budget.evaluations = {evaluations}
execution = {{ workers = 1, cache = false }}
"""


def processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def timed(command: list[str], folder: Path) -> tuple[float, float]:
    """Whole-process wall and processor time, in microseconds per evaluation. Output goes to the file `log`."""
    with open(folder / "log", "wb") as log:
        wall, processor = time.perf_counter(), processor_seconds()
        subprocess.run(command, cwd=folder, stdout=log, stderr=subprocess.DEVNULL, check=True)
        wall, processor = time.perf_counter() - wall, processor_seconds() - processor
    return 1e6 * wall / EVALUATIONS, 1e6 * processor / EVALUATIONS


def compare(optiplug: Path, protocol: str, folder: Path) -> float:
    """Prints one row of the table, and returns its ratio of wall times."""
    text, arguments = BARE[protocol]
    (folder / "in").write_text(text)
    (folder / "study.toml").write_text(STUDY.format(protocol=protocol, evaluations=EVALUATIONS))
    rounds = []
    for number in range(ROUNDS):
        bare = timed(["./spawn", str(EVALUATIONS), "./program", *arguments], folder)
        hosted = timed([str(optiplug), "run", "study.toml", "--json", "--out", f"{protocol}-{number}.db"], folder)
        result = json.loads((folder / "log").read_text())
        if (result["evaluations"], result["failed"]) != (EVALUATIONS, 0):
            sys.exit(f"the run did not do its work: {result}")
        rounds.append((bare[0], hosted[0], hosted[0] / bare[0], hosted[1] / bare[1]))
    spawn, model, wall, processor = map(statistics.median, zip(*rounds))
    print(f"| {protocol} | {spawn:.0f} us | {model:.0f} us | {wall:.2f} | {processor:.2f} |")
    return float(wall)


def main() -> int:
    root = HERE.parents[2]
    if len(sys.argv) < 2:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=root, check=True)
    optiplug = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else root / "target/release/optiplug"
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("program", "spawn"):
            flags = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror"]
            subprocess.run(["cc", *flags, str(HERE / f"{name}.c"), "-o", name], cwd=scratch, check=True)
        print("| Protocol | Bare spawn | `command` | Ratio | Ratio of processor time |\n|---|---|---|---|---|")
        ratios = [compare(optiplug, protocol, Path(scratch)) for protocol in BARE]
    return int(max(ratios) > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
