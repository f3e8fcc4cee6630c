#!/bin/sh
read -r x n <"$1"
[ "$n" -ne 0 ] || exit 1
awk -v x="$x" -v n="$n" 'BEGIN { printf "%.17g %.17g\n", 1.5 - x, (x - 1)^2 + (n - 2)^2 }'
