"""The range of a ball thrown against air drag. Answers one line of JSON for each that it reads."""

import json
import math
import sys

DRAG = {"tennis": 0.020, "baseball": 0.006, "shuttlecock": 0.21}  # per metre
SPEED, GRAVITY, STEP = 30.0, 9.81, 0.002


def throw(angle: float, ball: str) -> dict[str, float]:
    vx, vy = SPEED * math.cos(math.radians(angle)), SPEED * math.sin(math.radians(angle))
    x, y, peak = 0.0, 2.0, 2.0
    while y > 0:
        braking = DRAG[ball] * math.hypot(vx, vy) * STEP
        vx, vy = vx - braking * vx, vy - braking * vy - GRAVITY * STEP
        x, y = x + vx * STEP, y + vy * STEP
        peak = max(peak, y)
    return {"range": x - y * vx / vy, "peak": peak}


def main() -> None:
    for line in sys.stdin:
        try:
            answer = json.dumps(throw(**json.loads(line)))
        except ArithmeticError as error:
            answer = json.dumps({"error": str(error)})
        print(answer, flush=True)


if __name__ == "__main__":
    main()
