#!/usr/bin/env bash
# Runs the driver itself as a Slurm job, from a shell in which mcsim is on the PATH:
#
#     sbatch cluster/driver.sbatch libma2014 --cluster cluster/slurm.toml
#
# If time runs out, submit the same line again: it carries on where this one stopped.
#SBATCH --job-name=mcsim-driver
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=12:00:00

# The workers' jobs would inherit this job's memory request, which conflicts with their own.
unset SLURM_MEM_PER_NODE SLURM_MEM_PER_CPU
# With exec, Slurm's SIGTERM reaches mcsim, which saves and stops.
exec mcsim run --max-time 11:55:00 "$@"
