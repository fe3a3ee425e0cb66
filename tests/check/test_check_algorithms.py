"""Every registered algorithm passes the checker; `all` enrols a new one by itself."""
import re

import pytest
from checker_tools import expect_failure, failure_kind
from sampling import sample

TOKENS = "token-ring,suzuki-kasami,raymond,naimi-trehel"
MEMORY_LOCKS = "mcs-rma,mcs-p2p,dijkstra-shm,bakery-shm,ticket-shm"
AUTO = "--algo auto --param atomics=unattended,attended"
COHORTS = "--algo cohort --param local=ticket,queue --param protocol=naimi-trehel,mcs-rma,mcs-p2p"


@pytest.mark.parametrize("arguments", [
    "--algo all --ranks 1,2 --requests 3",
    "--algo all --ranks 3 --requests 1 --home 0,2",
    *sample([f"--algo {lock} --ranks 4"
             for lock in f"maekawa,ricart-agrawala,singhal,{TOKENS}".split(",")], one_in=3),
    "--algo token-ring,raymond,naimi-trehel --ranks 4 --requests 2",
    "--algo maekawa --ranks 7 --requesters 3",
    "--algo maekawa --param quorum=grid --requests 2",
    "--algo raymond --ranks 5 --param tree=binary,line,star,placement --placement abaab --home 3",
    "--algo token-ring --ranks 4 --requests 2 --param ring=placement --param pause=0,1us "
    "--placement abab,abba",
    "--algo central,central-fair --param coordinator=elect,1 --requests 2 --home 0,1",
    "--algo central-fair --param coordinator=home,elect --requests 2 --app-messages 2",
    "--algo lamport,ricart-agrawala --app-messages 1",
    "--algo k-mutex --param k=1,3,4 --requests 2",
    "--algo knuth --ranks 2 --requests 4",
    "--algo cohort --param passes=0,1 --param protocol=naimi-trehel,raymond,central,token-ring",
    "--algo cohort --placement aab --requests 2 --param passes=0 --home 0,2",
    "--algo cohort --placement aaa,abc,abac --home 1",
    COHORTS + " --param passes=0,1",
    COHORTS + " --placement aab --cancels 1",
    COHORTS + " --placement ab --threads 2 --require guarded-words",
    "--algo all --ranks 2 --threads 2 --cancels 1 --require sequence --skip safe-registers",
    "--algo all --ranks 2 --requests 2 --cancels 2 --skip safe-registers",
    "--algo all --ranks 3 --cancels 1",
    "--algo all --placement aab --skip safe-registers",
    f"--algo {MEMORY_LOCKS} --require guarded-words",
    "--algo mcs-rma,mcs-p2p,ticket-shm --ranks 5",
    AUTO,
    AUTO + " --placement aaa,abc --requests 2 --cancels 1",
    AUTO + " --placement aa,ab --requests 2 --cancels 3 --require guarded-words",
    AUTO + " --placement aab,baaaaaaaa --requesters 3 --cancels 1",
    "--algo auto --param atomics=unattended --cancels 1",
    "--algo auto --param atomics=unattended --placement aab --requests 2 --cancels 1",
    "--algo auto --placement aaaaa --requesters 3 --cancels 2",
    "--algo detector --ranks 2 --cancels 1",
    "--algo detector",
    "--algo detector --ranks 2 --requests 2 --param depth=3",
])
def test_every_ordering_passes(arguments, run, tmp_path):
    assert run("dmutex-check", *arguments.split(), cwd=tmp_path).stdout.startswith("ok: ")


@pytest.mark.parametrize("arguments", [
    "--algo all --ranks 5 --threads 2 --cancels 20 --random 100",
    COHORTS + " --placement abacbaad --param passes=0,2 --threads 2 --cancels 10 --random 50",
    AUTO + " --placement aabbc,abcde,aaaaaa,abaaaaaabb --threads 1,2 --cancels 12 --random 200",
    "--algo detector --ranks 3,5 --cancels 4 --random 2000",
    "--algo all --ranks 13,21 --random 5",
    "--algo all --ranks 64 --requests 1 --random 1 --home 63",
    "--algo lamport,ricart-agrawala,central-fair --ranks 6 --app-messages 10 --random 300",
    "--algo maekawa --ranks 6,7,9,13 --param quorum=auto,grid --random 1000",
    "--algo cohort --placement abacbaad --param protocol=suzuki-kasami,maekawa,lamport,raymond "
    "--param passes=0,2 --random 200",
    "--algo cohort --placement aabbccd --param protocol=k-mutex --param k=1,2,3 --random 100",
    "--algo detector --ranks 4,8,32 --param locks=3,8 --param depth=4 --requests 5 --random 100",
])
def test_random_schedules_pass(arguments, run, tmp_path):
    assert "random schedule" in run("dmutex-check", *arguments.split(), cwd=tmp_path).stdout


@pytest.mark.parametrize("arguments", ["--ranks 3 --requests 2",
                                       "--ranks 5,7 --random 300 --home 3"])
def test_a_sample_of_the_locks_passes_the_longer_searches(arguments, run, tmp_path):
    listed = run("dmutex-check", "--list").stdout.split()
    locks = sample([name for name in listed if name not in ("none", "detector")], one_in=3)
    output = run("dmutex-check", "--algo", ",".join(locks), *arguments.split(), cwd=tmp_path).stdout
    assert set(re.findall(r"^ok: ([\w-]+)", output, re.M)) == set(locks)


def test_all_means_every_registered_lock(run, root):
    registered = re.findall(r"^[A-Z_]+\((\w+)\)", (root / "algos/registry.def").read_text(), re.M)
    listed = run("dmutex-check", "--list").stdout.split()
    assert {name.replace("_", "-") for name in registered} | {"cohort", "detector"} <= set(listed)
    expected = [name for name in listed if name not in ("none", "detector")]
    output = run("dmutex-check", "--algo", "all", "--ranks", "2").stdout
    assert re.findall(r"^ok: ([\w-]+)", output, re.M) == expected


def test_every_protocol_serves_between_the_nodes_of_a_cohort(run, root, tmp_path):
    names = re.findall(r"^PROTOCOL\((\w+)\)", (root / "algos/registry.def").read_text(), re.M)
    names = sample([name for name in names if name != "none"], one_in=3)
    output = run("dmutex-check", "--algo", "cohort", "--param", "local=ticket,queue", "--param",
                 "protocol=" + ",".join(names), cwd=tmp_path, timeout=300).stdout
    assert output.count(", 4 ranks (2 a node), ") == 2 * len(names)


def test_memory_locks_have_their_entries_numbered(run):
    output = run("dmutex-check", "--algo", MEMORY_LOCKS, "--ranks", "3").stdout
    assert output.count("checked exclusion, liveness, sequence numbers\n") == 5


def test_exactly_those_that_say_so_need_fifo(run, tmp_path):
    output = run("dmutex-check", "--algo", "all", "--reorder", cwd=tmp_path, status=1).stdout
    failed = re.findall(r"^FAILED: ([\w-]+)", output, re.M)
    assert "lamport" in failed and "incomplete" not in output
    assert failed == re.findall(r"([\w-]+) says that it needs FIFO", output)


@pytest.mark.parametrize("arguments, kind", [
    ("--algo none", "exclusion"),
    ("--algo cohort --param protocol=none", "exclusion"),
    ("--algo lamport --reorder --ranks 2", "exclusion"),
    ("--algo central --require causal-order", "causal-order"),
    ("--algo token-ring --require causal-order --placement aba --home 1", "causal-order"),
    ("--algo maekawa --require causal-order", "causal-order"),
    ("--algo roucairol-carvalho --require causal-order --requests 2", "causal-order"),
    ("--algo knuth --require fcfs", "fcfs"),
    ("--algo dijkstra --ranks 2 --requests 3 --require bypass", "bypass"),
    ("--algo dijkstra --ranks 2 --requests 20 --bypass 19", "bypass"),
    ("--algo knuth --requests 2 --bypass 2", "bypass"),
])
def test_what_was_never_claimed_fails(arguments, kind, run, tmp_path):
    expect_failure(run, "dmutex-check", tmp_path, arguments, kind)


def test_sequence_numbers_catch_what_the_timing_hides(run, tmp_path):
    kinds = set()
    for seed in range(20):
        saved = tmp_path / f"{seed}.txt"
        run("dmutex-check", *"--algo none --ranks 2 --requests 1 --random 1".split(),
            "--seed", seed, "--output", saved, status=1)
        kinds.add(failure_kind(saved))
    assert kinds == {"exclusion", "sequence"}
