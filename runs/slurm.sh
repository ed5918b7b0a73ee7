#!/usr/bin/env bash
# stochbid bid as a SLURM job that outlives its time slots. See docs/guides/cluster.md.
#
#   sbatch [SLURM OPTIONS] runs/slurm.sh [CASE] [STOCHBID BID OPTIONS]
#
#SBATCH --job-name=stochbid
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# Load your site's modules here, for example: module load python openmpi
stochbid=${STOCHBID:-.venv/bin/stochbid}
out=${STOCHBID_OUT:-results/$SLURM_JOB_ID} # a requeued job keeps its number
most_requeues=${STOCHBID_REQUEUES:-5}

arguments=("$@" --out "$out")
if [ -f "$out/checkpoint.npz" ]; then # without one, --resume is an error
    arguments+=(--resume)
fi

# SLURM warns this shell. The ranks are sent SIGTERM, and write their best bids and a checkpoint.
warned=0
trap 'warned=1; scancel --signal=TERM "$SLURM_JOB_ID"' USR1

srun --kill-on-bad-exit=1 "$stochbid" bid "${arguments[@]}" &
step=$!
status=0
wait "$step" || status=$?
if ((warned && status > 128)); then # the signal cut the wait short
    status=0
    wait "$step" || status=$?
fi

if ((warned)) && ! grep -qsE '"status": "(gap_reached|stalled)"' "$out/summary.json"; then
    if ((${SLURM_RESTART_COUNT:-0} < most_requeues)); then
        scontrol requeue "$SLURM_JOB_ID"
    else
        echo "Not requeued again. To go on, submit with STOCHBID_OUT=$out." >&2
    fi
fi
exit "$status"
