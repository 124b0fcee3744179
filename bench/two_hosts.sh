#!/usr/bin/env bash
# Runs the earth case on two hosts and on one, and compares the results bit for bit.
#
# The hosts are network namespaces, each with a name of its own, joined by a veth pair and by nothing else. They
# lie inside a user namespace that ends with this script, so it needs no root and leaves nothing behind.
# It needs Open MPI, iproute2 and util-linux. DRIVER names a program other than the one that scripts/run builds.
set -euo pipefail
script=$(readlink -f -- "${BASH_SOURCE[0]}")
root=$(dirname -- "$(dirname -- "$script")")
driver=${DRIVER:-${CARGO_TARGET_DIR:-$root/target}/release/driver}
PATH=$PATH:/usr/sbin:/sbin
# Addresses that are set aside for documentation.
net=192.0.2

case ${1-} in
    # In place of ssh: mpirun gives a host and a command for its shell.
    --enter) exec nsenter --target "$SECOND_HOST" --net --uts sh -c "${*:3}" ;;
    --inside) scratch=$2 ;;
    *)
        scratch=$(mktemp -d)
        trap 'rm -rf "$scratch"' EXIT
        # Every process in a PID namespace ends with its first.
        unshare --map-root-user --net --uts --pid --kill-child --mount-proc "$script" --inside "$scratch"
        exit
        ;;
esac

unshare --net --uts sleep infinity &
export SECOND_HOST=$!
while [[ $(readlink /proc/$SECOND_HOST/ns/uts) == "$(readlink /proc/self/ns/uts)" ]]; do sleep 0.05; done
ip link add wire type veth peer name wire netns "$SECOND_HOST"
start() { echo "hostname $1 && ip address add $net.$2/24 dev wire && ip link set wire up && ip link set lo up"; }
sh -c "$(start first 1)"
"$script" --enter second "$(start second 2)"

cd "$scratch"
# mpirun splits its agent's name at spaces and colons, which this script's path may have.
ln -s "$script" agent
export TMPDIR=$scratch XDG_CACHE_HOME=$scratch/cache OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
launch=(mpirun --oversubscribe --bind-to none --timeout 900 -x XDG_CACHE_HOME --mca mpi_yield_when_idle 1
    --mca pml ob1 --mca btl "self,vader,tcp" --mca btl_tcp_if_include wire --mca oob_tcp_if_include wire)
# Neighbouring ranks are on different hosts, so that nearly every message crosses the wire.
across=("${launch[@]}" --mca plm_rsh_agent "$scratch/agent --enter" --host "$net.1:2,$net.2:2" --map-by node -n 4)
earth=("$driver" --case "$root/cases/earth/case.toml" --set history.every="1 day")
wire_bytes() { awk '$1 == "wire:" { print $2 + $10 }' /proc/net/dev; }

hosts=$("${across[@]}" hostname | sort | xargs)
[[ $hosts == "first first second second" ]] || { echo "the ranks are on: $hosts" >&2; exit 1; }
before=$(wire_bytes)
"${across[@]}" "${earth[@]}" --out two --set clock.stop="29 h" >/dev/null
"${across[@]}" "${earth[@]}" --out two --set clock.stop="43 h" --continue >/dev/null
echo "ranks on $hosts; $((($(wire_bytes) - before) >> 20)) MiB crossed the wire"
"${launch[@]}" -n 1 "${earth[@]}" --out one --set clock.stop="3 days" >/dev/null
"$driver" compare one two
