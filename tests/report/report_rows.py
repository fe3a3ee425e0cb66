"""Synthetic result rows whose right ranking is known."""
import csv
import io
import math
import random

TEMPLATE = dict(
    schema=1, source="measured", algorithm="", family="token", params="", workload="loop",
    workload_params="", ranks=2, nodes=1, hold_ns=1000, think_ns=0, think_dist="fixed",
    rate_per_s="", resources=1, holders=1, launch=1, rep=1, label="", mpi_settings="",
    thread_level="multiple", progress="shared", status="ok", check="sequence", note="",
    entries=20000, seconds=0.2, entries_per_s="", handoffs_per_s="", acquire_p50_ns=1500,
    acquire_p99_ns=4000, acquire_p999_ns=20000, handoff_p50_ns=400, handoff_p99_ns=900,
    takeover_p50_ns=1500, takeover_p99_ns=4000, messages_per_entry=2, messages_expected_min=0,
    messages_expected_max=2, messages_by_type="request=20000 token=20000",
    messages_intra_node_per_entry=2, messages_inter_node_per_entry=0, election_messages="",
    jain_index=0.9995, min_share=0.49, max_bypass=1, oversubscribed=0, clock_error_ns=0,
    progress_cpu_ns=2000000, frequent_entries="", frequent_acquire_p50_ns="",
    frequent_acquire_p99_ns="", rare_entries="", rare_acquire_p50_ns="", rare_acquire_p99_ns="",
    money_lost="", max_concurrent=1, deadlocks="", deadlock_messages_per_entry="",
    deadlock_resolution_p50_ns="", detector_bytes="", detector_cpu_ns="", wasted_ns="",
    duration_ns=200000000, warmup_ns=20000000, seed=1, pin="compact", binding="0 1",
    progress_binding="0 1", mpi_library="Open MPI v4.1.4", cpu="Example CPU", hosts="node1",
    compiler="GNU 12.2.0", version="0.1.0", commit="abc1234", time="2026-01-02T03:04:05Z")

FAMILIES = {
    "coordinator": "central central-fair",
    "permission": "lamport ricart-agrawala roucairol-carvalho singhal k-mutex",
    "quorum": "maekawa", "token": "token-ring suzuki-kasami raymond naimi-trehel",
    "register": "bakery dijkstra knuth", "hierarchical": "cohort",
    "baseline": "mpi-win-lock mcs-rma mcs-p2p rma-rw armci dijkstra-shm bakery-shm ticket-shm",
    "control": "none", "reference": "bare-message"}
FAMILY = {name: family for family, names in FAMILIES.items() for name in names.split()}
LOCKS = [name for name in FAMILY if name not in ("none", "bare-message")]


def row(algorithm, speed, **cells):
    family = FAMILY.get(algorithm, "novel")
    threadless = dict(thread_level="single", progress="", progress_cpu_ns="")
    return {**TEMPLATE, "algorithm": algorithm, "family": family, "entries_per_s": speed,
            "handoffs_per_s": speed, **(threadless if family == "baseline" else {}), **cells}


def launches(algorithm, speed, count=7, spread=0.01, **cells):
    """Evenly spaced around `speed`, which is their median."""
    return [row(algorithm, round(speed * (1 + spread * (index - (count - 1) / 2)), 4),
                launch=index + 1, **cells) for index in range(count)]


def crashed(algorithm, status="failed", **cells):
    """What a sweep writes for a launch that left no rows."""
    return {**dict.fromkeys(TEMPLATE, ""), "schema": 1, "source": "measured", "workload": "loop",
            "algorithm": algorithm, "ranks": 2, "status": status, "note": "it crashed", **cells}


def text(rows, **dialect):
    stream = io.StringIO()
    writer = csv.DictWriter(stream, list(rows[0]), **{"lineterminator": "\n", **dialect})
    writer.writeheader()
    writer.writerows(rows)
    return stream.getvalue()


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    content = text(content) if isinstance(content, list) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def study(locks=LOCKS, ranks=(2, 4, 8, 16), count=6, reps=1, **cells):
    """Every lock at every size, with seeded noise."""
    noise = random.Random(1)
    for algorithm in locks:
        cost, growth = noise.uniform(1, 6), noise.uniform(0, 1)
        for size in ranks:
            for index in range(count * reps):
                delay = 300 * cost * size ** growth * math.exp(noise.gauss(0, 0.05))
                yield row(algorithm, round(1e9 / (1000 + delay), 2), **{
                    "ranks": size, "launch": index // reps + 1, "rep": index % reps + 1,
                    "handoff_p50_ns": round(delay), "acquire_p50_ns": round(delay * size),
                    "acquire_p99_ns": round(delay * size * cost),
                    "acquire_p999_ns": round(delay * size * cost * 4),
                    "messages_per_entry": round(size ** growth, 4), "messages_expected_max": size,
                    "jain_index": round(1 - noise.random() / 50, 6), **cells})


def transfers(algorithm="central"):
    """Ordering wins; the other strategies lose more as locks get fewer or more skewed."""
    for strategy, cost in (("order", 0), ("detect", 4), ("timeout", 16)):
        for resources, zipf in ((4, 0), (16, 0), (64, 0), (16, 1)):
            loss = cost * (1 + zipf) / resources
            params = f"deadlock={strategy} zipf={zipf}"
            yield from launches(algorithm, 1e5 / (1 + loss), workload="transfer", params=params,
                                workload_params=params, resources=resources, deadlocks=100 * loss,
                                wasted_ns=1e7 * loss)
