#!/bin/sh
# A NOMAD black box. The file named by $1 holds a can's radius and height, in cm.
# It prints how far the volume falls short of 330 ml, then the area of sheet metal.
exec awk '{
    pi = atan2(0, -1)
    printf "%.17g %.17g\n", 330 - pi * $1 * $1 * $2, 2 * pi * $1 * ($1 + $2)
}' "$1"
