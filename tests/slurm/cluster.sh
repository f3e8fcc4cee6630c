# shellcheck shell=bash
# Debian's Slurm as two nodes, for a script that has namespaces of its own. The nodes share /mnt and the
# loopback device. Each has its own name, /tmp and /dev/shm.

nodes=(node1 node2)
state=/run/slurm-test
export SLURM_CONF=$state/slurm.conf

isolate() {
    local folder
    for folder in /run /mnt; do mount -t tmpfs -o mode=755 none "$folder"; done
    mkdir -p $state/controller /run/munge
    hostname login
    printf '127.0.0.1 localhost login\n127.0.0.11 node1\n127.0.0.12 node2\n' >$state/hosts
    mount --bind $state/hosts /etc/hosts
    ip link set lo up
    # The C library resolves no name on a machine whose only address is 127.0.0.1.
    ip address add 127.0.0.11/8 dev lo
}

configure() {
    cat >$SLURM_CONF <<END
ClusterName=test
SlurmctldHost=login
SlurmUser=root
AuthInfo=cred_expire=10
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/%n
SlurmctldPidFile=$state/controller.pid
SlurmdPidFile=$state/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
MailProg=/bin/true
MpiDefault=none
NodeName=node1 Port=6821 CPUs=8
NodeName=node2 Port=6822 CPUs=8
PartitionName=all Nodes=ALL Default=YES
END
}

# Waits up to $1 seconds until the rest succeeds as a command.
await() {
    local deadline=$((SECONDS + $1))
    shift
    until "$@"; do
        ((SECONDS < deadline)) || { echo "gave up waiting for: $*" >&2 && return 1; }
        sleep 0.2
    done
}

nodes_are_idle() { [[ $(sinfo --noheader --states=idle --format=%D 2>/dev/null) == "${#nodes[@]}" ]]; }

start_cluster() {
    local node
    configure
    mungekey --keyfile $state/munge.key
    munged --force --key-file $state/munge.key --log-file $state/munge.log --seed-file $state/munge.seed
    slurmctld -D &>$state/controller.log &
    for node in "${nodes[@]}"; do
        mkdir "$state/$node"
        unshare --uts --mount sh -ec "hostname $node; mount -t tmpfs none /tmp; mount -t tmpfs none /dev/shm
            exec slurmd -D -N $node" &>"$state/$node.log" &
    done
    await 60 nodes_are_idle || { tail $state/*.log && return 1; }
}
