#!/bin/sh
# Proves the SLURM profile on a one-node cluster on loopback: starts its daemons, runs a study and the smoke scale
# through sbatch, compares the results with a local run's, and stops the daemons. Arguments are targets; by default, all.
# It needs root, and Debian's slurmctld, slurmd, slurm-client and munge. ./test.sh does not run it.
set -eu
cd "$(dirname "$0")/../.."
root=$PWD
for program in munged slurmctld slurmd sbatch; do
    command -v $program >/dev/null || { echo "$program is not installed." >&2; exit 1; }
done
REQUIREMENTS=envs/requirements-slurm.txt
. envs/activate.sh

work=$(mktemp -d)
chmod 755 "$work"
daemons=""
stop() {
    [ -z "$daemons" ] || scancel --me 2>/dev/null || true
    for daemon in $daemons; do kill "$daemon" 2>/dev/null || true; done
    wait
    echo "Logs and results are in $work."
}
trap stop EXIT
trap 'exit 130' INT TERM

mkdir "$work/state" "$work/spool" "$work/cluster" "$work/local"
host=$(hostname -s)
export SLURM_CONF="$work/slurm.conf"
cat >"$SLURM_CONF" <<CONF
ClusterName=loopback
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MinJobAge=3600
ReturnToService=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=$(getconf _NPROCESSORS_ONLN) RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF

# The executor clears SLURM's variables within a job. Without SLURM_CONF a client would look for some other cluster.
mkdir "$work/bin"
for client in srun sbatch squeue scancel sinfo scontrol sacct sacctmgr sshare; do
    printf '#!/bin/sh\nSLURM_CONF="%s" exec "%s" "$@"\n' "$SLURM_CONF" "$(command -v $client)" >"$work/bin/$client"
    chmod +x "$work/bin/$client"
done
PATH="$work/bin:$PATH"

mungekey --create --keyfile "$work/munge.key"
munged --foreground --force --socket "$work/munge.socket" --key-file "$work/munge.key" \
    --pid-file "$work/munged.pid" --seed-file "$work/munged.seed" >"$work/munged.log" 2>&1 &
daemons=$!
sleep 1
slurmctld -D >"$work/slurmctld.log" 2>&1 &
daemons="$! $daemons"
slurmd -D >"$work/slurmd.log" 2>&1 &
daemons="$! $daemons"
tries=0
until [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ]; do
    [ $((tries += 1)) -lt 60 ] || { echo "The node did not come up." >&2; exit 1; }
    sleep 1
done

# This cluster keeps no accounts, so sacct cannot report on its jobs.
on_cluster() {
    (cd "$work/cluster" && flexdemand "$@" --profile "$root/profiles/slurm" --slurm-status-command squeue \
        --slurm-no-account --slurm-init-seconds-before-status-checks 5)
}
locally() { (cd "$work/local" && flexdemand "$@"); }
completed() { squeue --noheader --states=COMPLETED --format %k | grep -c "$1" || true; }

# The local run makes each model's draws in one job.
cp tests/cluster/spread.yaml "$work/cluster"
sed 's/^batch_size:.*/batch_size: 20/' tests/cluster/spread.yaml >"$work/local/spread.yaml"
on_cluster study spread.yaml
batches=$(completed study_draws)
[ "$batches" -eq 8 ] || { echo "The bootstrap took $batches jobs, not 8." >&2; exit 1; }
locally study spread.yaml

before=$(completed rule_)
on_cluster replicate "$@" --config scale=smoke
submitted=$(($(completed rule_) - before))
[ "$submitted" -gt 0 ] || { echo "No job of the replication went through sbatch." >&2; exit 1; }
locally replicate "$@" --config scale=smoke
python tests/cluster/compare.py "$work/local/results" "$work/cluster/results"
echo "Through sbatch: $before jobs of the study, $batches of them its bootstrap, and $submitted of the replication."
