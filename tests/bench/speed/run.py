#!/usr/bin/env python3
"""Prints the tables of docs/benchmarks.md, and exits with 1 if a target is missed.

Usage: run.py [peer] [workers] [growth] [memory]. Needs Debian's libpagmo-dev and a quiet machine.
"""

import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from rig import Rig, in_turn

PROCESS = "execution.isolation=process"
JOURNAL = "log.record=all"
DEFAULTS = (PROCESS, JOURNAL, "execution.cache=true")
ROUNDS = 5

Row = list[str]


def duration(seconds: float) -> str:
    unit, scale = next(
        (unit, scale) for unit, scale in [("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)] if seconds >= scale
    )
    return f"{seconds / scale:.3g} {unit}"


def held(value: float, least: float = 0, most: float = float("inf")) -> list[str]:
    """A figure and its target."""
    target = f"at least {least:g}" if least else f"at most {most:g}"
    return [f"{value:.3g}", target + ("" if least <= value <= most else " MISSED")]


def peer(rig: Rig) -> Iterator[Row]:
    yield ["Case", "Bare function", "pagmo", "optiplug", "Ratio", "Target"]
    cases: list[tuple[str, str, int, int, list[str], float]] = [
        ("`de`, 30 variables, inline, improvements", "de", 30, 3_000_000, [], 0.33),
        ("the same in a worker process", "de", 30, 3_000_000, [PROCESS], 1),
        ("`de`, 10 variables, inline, every evaluation journaled", "de", 10, 1_000_000, [JOURNAL], 10),
        (
            "`cmaes`, 100 variables, inline, improvements",
            "cmaes",
            100,
            20_000,
            ["algorithm.plugin=cmaes(population=20)"],
            0.15,
        ),
    ]
    for title, method, size, evaluations, settings, most in cases:
        bare, theirs, ours = in_turn(
            ROUNDS,
            partial(rig.peer, "bare", size, 10_000_000),
            partial(rig.peer, method, size, evaluations),
            partial(rig.run, size, evaluations, *settings),
        )
        yield [title, duration(bare), duration(theirs), duration(ours), *held(ours / theirs, most=most)]


def workers(rig: Rig) -> Iterator[Row]:
    yield ["Model", "Executor", "One worker", "Two workers", "Speed-up", "Target"]
    millisecond = 1e-3 / (rig.run(2, 100, "model.params.turns=1e6").each / 1e6)
    cases: list[tuple[str, int, int, list[str], float]] = [
        ("computes for 1 ms", 30, 3000, [f"model.params.turns={millisecond}"], 1.85),
        ("0.2 to 2 ms", 30, 3000, [f"model.params.turns={millisecond / 5}", "model.params.spread=10"], 1.85),
        ("50 variables, about 50 ns", 50, 2_000_000, [], round(1 / 1.1, 2)),
    ]
    for title, size, evaluations, settings, least in cases:
        for executor, isolation in [("threads", []), ("processes", [PROCESS])]:
            run = partial(rig.run, size, evaluations, *settings, *isolation)
            one, two = in_turn(ROUNDS, run, partial(run, "execution.workers=2"))
            yield [title, executor, duration(one), duration(two), *held(one / two, least=least)]


def idling(rig: Rig) -> Iterator[Row]:
    """From the journal: the gaps between a worker's evaluations within one batch."""
    yield ["Executor", "Idle while points wait, % of working time", "Target"]
    gaps = """
        SELECT 100 * sum(gap) / sum(seconds) FROM (
            SELECT seconds, started - lag(started + seconds) OVER (PARTITION BY worker, (evaluation - 1) / 100 ORDER BY started) AS gap
            FROM evaluations)"""
    for executor, isolation in [("threads", []), ("processes", [PROCESS])]:
        rig.run(
            30, 2000, "model.params.turns=1e5", "model.params.spread=10", "execution.workers=2", JOURNAL, *isolation
        )
        with closing(sqlite3.connect(rig.run_file)) as journal:
            yield [executor, *held(journal.execute(gaps).fetchone()[0], most=2)]


def growth(rig: Rig) -> Iterator[Row]:
    yield ["Variables", "Bare function", "Inline, improvements", "Default settings", "Start-up", "Peak memory"]
    for size in [10, 100, 1000, 10_000]:
        bare, lean, full, start = in_turn(
            3,
            partial(rig.peer, "bare", size, 200_000_000 // size),
            partial(rig.run, size, 100_000_000 // size),
            partial(rig.run, size, 20_000_000 // size, *DEFAULTS),
            partial(rig.run, size, 1, *DEFAULTS),
        )
        peak = rig.run(size, 20_000_000 // size, *DEFAULTS).megabytes
        yield [f"{size:,}", *map(duration, [bare, lean, full, start]), f"{peak:.0f} MB"]


def memory(rig: Rig) -> Iterator[Row]:
    yield [
        "Command",
        "10^6 evaluations",
        "10^7 evaluations",
        "Time per evaluation, ratio",
        "Target",
        "Memory, ratio",
        "Target",
    ]
    small, large = ([rig.run(10, evaluations, *DEFAULTS), rig.resume(), rig.export()] for evaluations in [10**6, 10**7])
    for title, few, many in zip(["run", "resume", "export"], small, large):
        costs = [
            f"{duration(cost.seconds)}, {cost.megabytes:.0f} MB" + (" MISSED" if cost.megabytes >= 200 else "")
            for cost in (few, many)
        ]
        yield [
            f"`{title}`",
            *costs,
            *held(many.each / few.each, most=1.3),
            *held(many.megabytes / few.megabytes, most=1.2),
        ]


PARTS = {"peer": [peer], "workers": [workers, idling], "growth": [growth], "memory": [memory]}


def main() -> int:
    chosen = sys.argv[1:] or list(PARTS)
    if not set(chosen) <= set(PARTS):
        sys.exit(__doc__)
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(Path(folder))
        for table in (table for part in chosen for table in PARTS[part]):
            for index, row in enumerate(table(rig)):
                line = "| " + " | ".join(row) + " |"
                print(line if index else f"\n{line}\n{'|---' * len(row)}|", flush=True)
                missed |= "MISSED" in line
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
