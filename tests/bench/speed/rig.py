"""Builds the benchmark's programs, and times whole processes."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]

STUDY = """\
seed = 1
model.plugin = "./libmodel.so"
algorithm.plugin = "de(population=100)"
execution = { workers = 1, isolation = "none", cache = false }
log.record = "improvements"
"""


@dataclass(frozen=True)
class Cost:
    """What one process took, from its start to its exit."""

    seconds: float
    megabytes: float
    evaluations: int

    @property
    def each(self) -> float:
        return self.seconds / self.evaluations


class Rig:
    """The command, the plugin and the peer, in a scratch folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.run_file = folder / "run.db"
        self.optiplug = os.path.abspath(os.environ.get("OPTIPLUG", ROOT / "target/release/optiplug"))
        if "OPTIPLUG" not in os.environ:
            subprocess.run(["cargo", "build", "--quiet", "--release"], cwd=ROOT, check=True)
        flags = ["-O2", "-Wall", "-Wextra", "-Werror", "-fPIC"]
        builds: list[list[str | Path]] = [
            ["cc", *flags, "-c", HERE / "rosenbrock.c"],
            [
                "cc",
                *flags,
                "-shared",
                "-I",
                ROOT / "sdk/include",
                HERE / "model.c",
                "rosenbrock.o",
                "-o",
                "libmodel.so",
            ],
            [
                "c++",
                *flags,
                "-isystem",
                "/usr/include/eigen3",
                HERE / "peer.cpp",
                "rosenbrock.o",
                "-lpagmo",
                "-o",
                "peer",
            ],
        ]
        for build in builds:
            subprocess.run(build, cwd=folder, check=True)
        (folder / "study.toml").write_text(STUDY)

    def time(self, command: Sequence[str], count: Callable[[bytes], int]) -> Cost:
        """Runs a command, whose output `count` turns into its number of evaluations."""
        began = time.perf_counter()
        with subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE) as process:
            assert process.stdout
            evaluations = sum(map(count, iter(partial(process.stdout.read, 1 << 22), b"")))
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            raise subprocess.CalledProcessError(process.returncode, command)
        return Cost(time.perf_counter() - began, usage.ru_maxrss / 1000, evaluations)

    def peer(self, method: str, size: int, evaluations: int) -> Cost:
        return self.time(["./peer", method, str(size), str(evaluations)], int)

    def run(self, size: int, evaluations: int, *settings: str) -> Cost:
        self.run_file.unlink(missing_ok=True)
        settings = (f"model.params.size={size}", f"budget.evaluations={evaluations}", *settings)
        flags = [word for setting in settings for word in ("--set", setting)]
        return self.time([self.optiplug, "run", "study.toml", "--out", "run.db", "--json", "-q", *flags], spent)

    def resume(self) -> Cost:
        return self.time([self.optiplug, "resume", "run.db", "--json", "-q"], spent)

    def export(self) -> Cost:
        return self.time([self.optiplug, "export", "run.db"], lambda block: block.count(b"\n"))


def spent(result: bytes) -> int:
    return int(json.loads(result)["evaluations"])


def in_turn(rounds: int, *contenders: Callable[[], Cost]) -> list[float]:
    """The median seconds per evaluation of each contender. They take turns, so that drift hits all alike."""
    costs = [[contender().each for contender in contenders] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*costs)]
