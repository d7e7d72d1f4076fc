# shellcheck shell=bash
# The settings of your cluster. Edit them here, or set the variables in the environment.

# Empty for the cluster's defaults.
: "${METAWEB_ACCOUNT:=}"
: "${METAWEB_PARTITION:=}"

# The modules that the program was built with, such as "gcc openmpi hdf5".
: "${METAWEB_MODULES:=}"

# What starts the ranks: "mpirun", or srun with the plugin of your MPI, as in "srun --mpi=pmix".
: "${METAWEB_LAUNCHER:=mpirun}"

# The program, on a file system that the nodes see.
: "${METAWEB:=$(dirname "${BASH_SOURCE[0]}")/../target/release/metaweb}"

# A job that requeues itself gives up after this many restarts.
: "${METAWEB_MOST_RESTARTS:=100}"
