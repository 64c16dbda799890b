#!/bin/bash
# Clusters one graph on several nodes, a process on each:
#
#   sbatch config/cluster.slurm GRAPH OUTPUT [FLAGS OF flowclust mcl]
#
# GRAPH and OUTPUT must be on a file system that all the nodes share. A job that is preempted, or
# submitted again after its time limit, resumes from OUTPUT.checkpoint.
#SBATCH --job-name=flowclust
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem=120G
#SBATCH --time=12:00:00
#SBATCH --requeue

set -euo pipefail
graph=${1:?give the graph}
output=${2:?give the output file}
shift 2

# The port follows from the job's number, so that jobs which share a node seldom meet.
port=$((20000 + SLURM_JOB_ID % 10000))
hosts=$output.hosts
trap 'rm -f "$hosts"' EXIT
scontrol show hostnames "$SLURM_JOB_NODELIST" | sed "s/\$/:$port/" >"$hosts"

# srun hands the environment to every task, and sets the rank that stands for --process.
FLOWCLUST_SECRET=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export FLOWCLUST_SECRET

# Slurm gives memory by the node or by the CPU. With neither, or with 0 for all, flowclust asks the system.
cpus=${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}
megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * cpus))}
limits=(--threads "$cpus")
if ((megabytes > 0)); then
    # flowclust may pass its budget by a tenth, which must stay within Slurm's limit.
    limits+=(--memory "$((megabytes * 9 / 10))M")
fi

srun --export=ALL --cpus-per-task="$cpus" \
    flowclust mcl "$graph" --hosts "$hosts" --connect-timeout 300 "${limits[@]}" \
    --checkpoint "$output.checkpoint" -o "$output" "$@"
rm -r "$output.checkpoint"
