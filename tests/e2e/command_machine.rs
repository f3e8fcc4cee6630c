//! A program on a machine that is short of processes or room.
