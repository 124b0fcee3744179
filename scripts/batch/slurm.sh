#!/bin/bash
#SBATCH --job-name=coupled
#SBATCH --ntasks=4
#SBATCH --time=12:00:00
#SBATCH --signal=B:USR1@300
#
# Runs a case under Slurm, in as many jobs as it takes to reach clock.end. Each job submits the next.
#
#   CASE=case.toml OUT=runs/spinup sbatch slurm.sh
#
# Put your account, partition and size in the lines above, in a copy of this file: options given to sbatch
# reach only the first job. Five minutes before the time limit Slurm signals this shell, and the driver
# writes a restart and stops. scancel ends the chain.
#
# These variables, and the rest of the environment, pass from job to job:
#
#   CASE        the case file, which must have a clock.end
#   OUT         the run folder
#   DRIVER      the program
#   WALL_TIME   when the driver stops by itself; leave it time to write a restart before the limit above
#   LAUNCHER    the command that starts the ranks, quoted as in a shell; empty for a single rank
#
# The scheduler runs a copy of this file from its own folder, so the file has to stand alone.
set -euo pipefail

export CASE=${CASE:-case.toml}
export OUT=${OUT:-runs/batch}
export DRIVER=${DRIVER:-driver}
export WALL_TIME=${WALL_TIME:-11 h 50 min}
export LAUNCHER=${LAUNCHER-srun}

say() { echo "slurm.sh: $*" >&2; }

eval "set -- $LAUNCHER"
"$@" "$DRIVER" --case "$CASE" --out "$OUT" --continue --set "run.wall_time=$WALL_TIME" &
launcher=$!

# Launchers pass SIGUSR1 on to the ranks, but kill them on SIGTERM.
ask_to_stop() {
    signalled=true
    kill -USR1 "$launcher" 2>/dev/null || true
}
cancelled=false
trap ask_to_stop USR1
trap 'cancelled=true; ask_to_stop' TERM

# A signal ends the wait, while the driver still has its restart to write.
signalled=true
while $signalled; do
    signalled=false status=0
    wait "$launcher" || status=$?
done
if ((status != 0)); then
    say "the run failed with status $status, so no further job is submitted"
    exit "$status"
fi

case $(grep -E '^ *"finished":' "$OUT/summary.json") in
    *true*) say "the case has reached clock.end" ;;
    *null*) say "the case has no clock.end, so no further job is submitted; set one to run on" ;;
    *false*)
        if $cancelled; then
            say "the job was cancelled, so no further job is submitted"
        else
            say "there is more to do; submitting the next job"
            sbatch --export=ALL "$0"
        fi
        ;;
    *)
        say "$OUT/summary.json does not say whether the case has finished, so no further job is submitted"
        exit 1
        ;;
esac
