"""A NOMAD black box that writes beside its input, as under `BB_REDIRECTION false`."""

import sys
from pathlib import Path

words = Path(sys.argv[1]).read_text(encoding="ascii").split()
x, n = float(words[0]), int(words[1])
print("solving")
line = f"{1.5 - x} {(x - 1) ** 2 + (n - 2) ** 2}" if n else "NaN NaN"
Path(sys.argv[1] + ".output").write_text(line + "\n", encoding="ascii")
