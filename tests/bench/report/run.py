#!/usr/bin/env python3
"""Times `report` beside `export` on runs of a million evaluations, and checks what the page holds.

usage: tests/bench/report/run.py [OPTIPLUG]

Without an argument it builds the release command. It exits with 1 if a page is too slow, too large or wrong.
"""

import json
import os
import re
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

EVALUATIONS, ROUNDS = 1_000_000, 3
MOST_RATIO, MOST_BYTES = 5, 3_000_000
# The model fails wherever u[0] is negative. The population is large, so that the search spends its whole budget.
STUDY = """
seed = 1
model = {{ plugin = "formula", params.f = "sqrt(u[0]) + {squares}" }}
variables.u = {{ min = -5, max = 5, size = {size} }}
constraint = [{{ formula = "u[0] + u[1] >= 1" }}]
algorithm = {{ plugin = "de", params.population = 10000 }}
budget.evaluations = {evaluations}
"""


def timed(command: list[str], folder: Path) -> tuple[float, float]:
    """Wall and processor seconds. What the command prints is thrown away, which favours `export`."""
    wall, before = time.perf_counter(), os.times()
    subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)
    after = os.times()
    processor = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - wall, processor


def check(page: str, run_file: Path) -> None:
    """Exits unless the page has the journal's best point and its count of failures."""
    data = json.loads(re.findall(r'id="data">(.*?)</script>', page)[0])
    with closing(sqlite3.connect(run_file)) as run:
        rows, failures = run.execute("SELECT count(*), sum(status <> 'ok') FROM evaluations").fetchone()
        best = run.execute("SELECT evaluation, min(objective) FROM evaluations WHERE violation = 0").fetchone()
    if rows != EVALUATIONS or failures == 0:
        sys.exit(f"the run did not do its work: {rows} evaluations, {failures} failures")
    if any((point["evaluation"], point["objective"]) != best for point in (data["best"], data["trace"][-1])):
        sys.exit(f"the page has lost the best point {best}")
    if sum(cause["count"] for cause in data["causes"]) != failures:
        sys.exit(f"the page does not count {failures} failures")


def measure(optiplug: str, size: int, folder: Path) -> bool:
    """Prints one row of the table, and returns whether it is within the limits."""
    squares = " + ".join(f"u[{index}]^2" for index in range(size))
    (folder / "study.toml").write_text(STUDY.format(size=size, squares=squares, evaluations=EVALUATIONS))
    subprocess.run([optiplug, "run", "study.toml"], cwd=folder, capture_output=True, check=True)
    rounds = []
    for _ in range(ROUNDS):
        export, report = (timed([optiplug, command, "study.db"], folder) for command in ("export", "report"))
        rounds.append((export[0], report[0], report[0] / export[0], report[1] / export[1]))
    exporting, reporting, wall, processor = map(statistics.median, zip(*rounds))
    page = (folder / "study.html").read_bytes()
    check(page.decode(), folder / "study.db")
    print(
        f"| {size} | {exporting:.2f} s | {reporting:.2f} s | {wall:.2f} | {processor:.2f} | {len(page) / 1e6:.2f} MB |"
    )
    return bool(wall < MOST_RATIO) and len(page) < MOST_BYTES


def main() -> int:
    root = Path(__file__).resolve().parents[3]
    if len(sys.argv) < 2:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=root, check=True)
    optiplug = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else root / "target/release/optiplug"
    print("| Variables | `export` | `report` | Ratio | Ratio of processor time | Page |\n|---|---|---|---|---|---|")
    passed = []
    for size in (2, 20):
        with tempfile.TemporaryDirectory() as scratch:
            passed.append(measure(str(optiplug), size, Path(scratch)))
    return int(not all(passed))


if __name__ == "__main__":
    sys.exit(main())
