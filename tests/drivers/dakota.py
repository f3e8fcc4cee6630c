"""A Dakota driver that reads the standard form block by block, and gives gradients on request."""

import os
import sys
from pathlib import Path

assert sys.argv[1] == os.environ["DAKOTA_PARAMETERS_FILE"]
lines = iter(Path(sys.argv[1]).read_text(encoding="ascii").splitlines())


def block(title: str) -> list[str]:
    count, tag = next(lines).split()
    assert tag == title
    return [next(lines).split()[0] for _ in range(int(count))]


variables, requests = block("variables"), [int(code) for code in block("functions")]
assert block("derivative_variables") == ["1"]
x, n = float(variables[0]), int(variables[1])
functions = [("g", 1.5 - x, -1.0), ("f", (x - 1) ** 2 + (n - 2) ** 2, 2 * (x - 1))]
asked = list(zip(functions, requests))
results = [f"{value} {label}" for (label, value, _), code in asked if code & 1]
results += [f"[ {slope} ]" for (_, _, slope), code in asked if code & 2]
Path(sys.argv[2]).write_text("\n".join(results) if n else "fail", encoding="ascii")
