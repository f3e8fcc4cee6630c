"""A long-lived driver that gives gradients on request."""

import json
import sys

for line in sys.stdin:
    request = json.loads(line)
    x, n = request["x"], request["n"]
    assert isinstance(x, float) and isinstance(n, int)
    answer: dict[str, object] = {"g": 1.5 - x, "f": (x - 1) ** 2 + (n - 2) ** 2}
    if request.get("gradients"):
        answer["gradients"] = {"g": [-1], "f": [2 * (x - 1)]}
    print(json.dumps(answer if n else {"error": "n is 0"}))
