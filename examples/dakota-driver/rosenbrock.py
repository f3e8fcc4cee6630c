#!/usr/bin/env python3
"""A Dakota analysis driver for Rosenbrock's function: rosenbrock.py PARAMETERS RESULTS."""

import sys

VALUE, GRADIENT = 1, 2


def main() -> None:
    with open(sys.argv[1], encoding="utf-8") as parameters:
        fields = {tag: value for value, tag in map(str.split, parameters)}
    x, y, request = float(fields["x"]), float(fields["y"]), int(fields["ASV_1:f"])
    with open(sys.argv[2], "w", encoding="utf-8") as results:
        if request & VALUE:
            print(100 * (y - x * x) ** 2 + (1 - x) ** 2, "f", file=results)
        if request & GRADIENT:
            by_x = -400 * x * (y - x * x) - 2 * (1 - x)
            by_y = 200 * (y - x * x)
            print("[", by_x, by_y, "]", file=results)


if __name__ == "__main__":
    main()
