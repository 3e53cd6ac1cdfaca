#!/bin/bash
# Run a command on two ranks here and two in a second network namespace, which sees this folder
# as empty. Start it under `unshare -nm`.
set -eu
if [ "$1" = -x ]; then # mpirun calls this script in place of ssh
    host=$2 && shift 2
    [ "$host" = 192.0.2.1 ] && exec sh -c "$*"
    exec nsenter --net="/proc/$OTHER/ns/net" unshare --mount --uts --ipc sh -c \
        "hostname other && mount -t sysfs none /sys && mount -t tmpfs none '$PWD' && mount -t tmpfs none /dev/shm &&
        cd '$PWD' && $*"
fi

unshare --net sleep 300 >/dev/null 2>&1 &
export OTHER=$!
trap 'kill $OTHER' EXIT
until [ "$(readlink /proc/$OTHER/ns/net)" != "$(readlink /proc/$$/ns/net)" ]; do sleep 0.05; done
ip link add here type veth peer name there netns "$OTHER"
ip address add 192.0.2.1/24 dev here
ip link set here up
ip link set lo up
mount -t sysfs none /sys # where MPI looks for network devices
nsenter --net="/proc/$OTHER/ns/net" sh -c \
    "ip address add 192.0.2.2/24 dev there && ip link set there up && ip link set lo up"

# The kernel may take a second to mark a link as running, and UCX ignores it until then.
running() { [[ $("$@") = *"state UP"* ]]; }
until running ip link show here && running nsenter --net="/proc/$OTHER/ns/net" ip link show there; do
    ((SECONDS < 20)) || { echo "The link between the two hosts did not come up." >&2 && exit 1; }
    sleep 0.05
done

mpirun -launcher ssh -launcher-exec "$0" -localhost 192.0.2.1 -hosts 192.0.2.1:2,192.0.2.2:2 -n 4 "$@"
