//! Jobs under MPI launchers and Slurm.
