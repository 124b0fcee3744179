#!/bin/bash
#PBS -N coupled
#PBS -l select=1:ncpus=4:mpiprocs=4
#PBS -l walltime=12:00:00
#PBS -j oe
#PBS -S /bin/bash
#PBS -V
#
# Runs a case under PBS, in as many jobs as it takes to reach clock.end. Each job submits the next.
#
#   CASE=case.toml OUT=runs/spinup qsub pbs.sh
#
# Put your account, queue and size in the lines above, in a copy of this file: options given to qsub reach
# only the first job. Torque asks for cores with "-l nodes=1:ppn=4".
#
# The only warning that PBS gives is SIGTERM, seconds before it kills the job, so rely on WALL_TIME. qdel
# sends the same signal. If the driver then stops cleanly the next job is submitted: delete that one too.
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
export LAUNCHER=${LAUNCHER-mpiexec}

say() { echo "pbs.sh: $*" >&2; }

# A job starts in the home folder, not where it was submitted.
script=$(readlink -f -- "$0")
cd "${PBS_O_WORKDIR:-.}"

eval "set -- $LAUNCHER"
"$@" "$DRIVER" --case "$CASE" --out "$OUT" --continue --set "run.wall_time=$WALL_TIME" &
launcher=$!

# Launchers pass SIGUSR1 on to the ranks, but kill them on SIGTERM.
ask_to_stop() {
    signalled=true
    kill -USR1 "$launcher" 2>/dev/null || true
}
trap ask_to_stop USR1 TERM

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
        say "there is more to do; submitting the next job"
        qsub -V "$script"
        ;;
    *)
        say "$OUT/summary.json does not say whether the case has finished, so no further job is submitted"
        exit 1
        ;;
esac
