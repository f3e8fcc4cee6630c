#!/bin/sh
while IFS='{}:,' read -r _ _ x _ n _; do
    awk -v x="$x" -v n="$n" 'BEGIN {
        if (n == 0) print "{\"error\": \"n is 0\"}"
        else printf "{\"f\": %.17g, \"g\": %.17g}\n", (x - 1)^2 + (n - 2)^2, 1.5 - x
    }'
done
