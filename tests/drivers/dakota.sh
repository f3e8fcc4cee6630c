#!/bin/sh
# Reads the APREPRO form.
awk '
    $1 == "{" && $3 == "=" && $5 == "}" { value[$2] = $4 }
    END {
        x = value["x"]; n = value["n"]
        if (value["DAKOTA_VARS"] != 2 || n == 0) print "FAIL"
        else printf "%.17g g\n%.17g f\n", 1.5 - x, (x - 1)^2 + (n - 2)^2
    }' "$1" >"$2"
