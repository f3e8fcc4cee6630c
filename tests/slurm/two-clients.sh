#!/usr/bin/env bash
# Tries run files on two bindfs mounts of one folder. Like two clients of a network file system, they
# have separate caches and see none of each other's locks. Needs root, bindfs, fuse3 and sqlite3.
set -euo pipefail
(($# == 2)) || { echo "usage: tests/slurm/two-clients.sh OPTIPLUG SCRATCH" >&2 && exit 2; }
optiplug=$(realpath "$1")
probe=$(realpath "$(dirname "$0")/../fixtures/probe.c")
mkdir -p "$2"
scratch=$(mktemp -d "$(realpath "$2")/two-clients.XXXXXX")
cd "$scratch"
export XDG_CACHE_HOME=$scratch/cache

clean_up() {
  local job
  for job in $(jobs -p); do kill -KILL "$job" 2>/dev/null || true; done
  wait 2>/dev/null
  cd /
  umount --lazy "$scratch/one" "$scratch/two" 2>/dev/null || true
  rm -rf --one-file-system "$scratch"
}
trap clean_up EXIT
mkdir server one two
bindfs server one
bindfs server two

cp "$probe" .
cat >study.toml <<'TOML'
seed = 1
algorithm.plugin = "de"
budget.evaluations = 100_000_000
execution.workers = 1
model = { plugin = "./probe.c:probe", params = { delay = 0.01, calls = "calls" } }
TOML

fail() {
  echo "FAILED: $*" >&2
  exit 1
}
passed=0
pass() {
  echo "ok: $1"
  passed=$((passed + 1))
}

# Runs a command on the host $1, in place of the current shell.
become() {
  # shellcheck disable=SC2016 # The inner shell expands them.
  exec unshare --uts sh -c 'echo "$0" >/proc/sys/kernel/hostname && exec "$@"' "$@"
}
on() { (become "$1" "$optiplug" "${@:2}"); }
rows() { on login export "$1" 2>/dev/null | tail -n +2 | wc -l || true; }

# Waits until the run file $1 has gained rows.
grows() {
  local before deadline=$((SECONDS + 90))
  before=$(rows "$1")
  until (($(rows "$1") > before + 20)); do
    ((SECONDS < deadline)) || fail "$1 does not grow"
    sleep 0.2
  done
}

# Starts optiplug on the host $1, and sets `job`.
start() {
  become "$1" "$optiplug" "${@:2}" --quiet >"$1.log" 2>&1 &
  job=$!
}

# Sends the job $1 the signal $2, and expects the exit status $3.
end() {
  local status=0
  kill "-$2" "$1"
  wait "$1" 2>/dev/null || status=$?
  ((status == $3)) || fail "status $status instead of $3: $(cat ./*.log)"
}

# The run $1 must be one sound file, with at least $2 rows, and those of an unbroken run.
is_whole() {
  local count
  [[ $(echo server/"$1"*) == "server/$1" ]] || fail "more than one file: $(ls -A server)"
  [[ $(sqlite3 -readonly "server/$1" 'PRAGMA integrity_check') == ok ]] || fail "$1 is damaged"
  count=$(rows "server/$1")
  ((count >= $2)) || fail "$1 has $count rows of $2"
  on login run study.toml --quiet --out "$1" --set model.params.delay=0 --set "budget.evaluations=$count" >/dev/null
  cmp <(on login export "$1") <(on login export "server/$1") || fail "$1 differs from an unbroken run"
}

start node1 run study.toml --out one/a.db
grows two/a.db
for _ in 1 2 3 4 5; do
  on login show two/a.db >shown
  grep -q 'Still running' shown || fail "a live run is not known as such: $(cat shown)"
  on login report two/a.db --out a.html >/dev/null
  on login export two/a.db | awk -F, 'NR > 1 && $1 != NR - 1 { exit 1 }' || fail "an export has gaps"
done
pass "show, report and export of a live run from the other client"

for host in node2 node1; do
  status=0
  on $host resume two/a.db 2>refusal || status=$?
  { ((status == 2)) && grep -q 'on the host node1' refusal; } || fail "resume on $host: $(cat refusal)"
done
pass "resume from the other client is refused, naming the host"

end $job KILL 137
calls=$(stat -c %s calls)
sleep 1
kept=$(rows two/a.db)
cp server/a.db alone.db
echo "of $calls calls, $kept are kept, and $(rows alone.db) in the run file alone"
((kept >= calls - 26)) || fail "more than 0.25 s were lost"
on login show two/a.db | grep -q 'a.db-wal: keep it' || fail "show does not say to keep the log"
pass "a kill after those readers loses at most 0.25 s"

start node2 resume two/a.db
grows one/a.db
end $job TERM 130
is_whole a.db "$kept"
pass "a requeued job resumes on the other client unasked"

start node1 run study.toml --out one/b.db
sleeper=$job
grows two/b.db
kill -STOP $sleeper
start node2 resume two/b.db --take-over
grows two/b.db
end $sleeper CONT 3
grep -q 'taken over by .* node2' node1.log || fail "the first writer said: $(cat node1.log)"
grows one/b.db
kept=$(rows two/b.db)
end $job TERM 130
is_whole b.db "$kept"
pass "a suspended writer that wakes after a take-over does no harm"

start node1 run study.toml --out one/c.db
grows two/c.db
for _ in 1 2 3; do
  sqlite3 -readonly two/c.db 'SELECT count(*) FROM evaluations' >/dev/null || echo "sqlite3 met a fold"
  sleep 2
  grows two/c.db
done
kept=$(rows two/c.db)
end $job TERM 130
is_whole c.db "$kept"
pass "sqlite3 reads a live run from the other client, and does no harm"

echo "$passed passed, 0 failed"
