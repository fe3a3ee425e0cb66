"""The columns of docs/formats.md that the report reads."""
from __future__ import annotations

SCHEMA = 1
SOURCES = ("measured", "simulated")
STATUSES = ("ok", "violation", "timeout", "unsupported", "failed")
REQUIRED = ("source", "algorithm", "workload", "ranks", "status")

# Rows are pooled only when they agree in all four groups.
SETUP = ("source", "mpi_library", "cpu", "label", "mpi_settings")
LOAD = ("workload", "workload_params", "hold_ns", "think_ns", "think_dist", "rate_per_s",
        "resources", "read_fraction", "think_mode", "think_spread")
SIZE = ("ranks", "nodes", "oversubscribed")
LOCK = ("algorithm", "family", "params", "progress", "thread_level", "pin", "version", "commit",
        "compiler", "plugin_hash")
CONFIGURATION = SETUP + LOAD + SIZE + LOCK
READS = "read_fraction"
# What a row means if it has no such cell, as in files from before these columns.
DEFAULTS = {READS: 0, "think_mode": "compute", "think_spread": 100, "plugin_hash": ""}
KILL = "kill"  # Rows that have one are pooled apart from all others.

# Names, which ignore letter case.
NAMES = ("source", "algorithm", "family", "workload", "think_dist", "progress", "thread_level",
         "pin", "status", "readers", "think_mode", KILL)
TEXTS = NAMES + ("mpi_library", "cpu", "label", "mpi_settings", "params", "workload_params",
                 "version", "commit", "compiler", "check", "note", "hosts", "time", "transport",
                 "window_settings", "chosen", "chosen_because", "plugin_hash", "formula_messages")
WHOLE_NUMBERS = ("schema", "ranks", "nodes", "oversubscribed", "resources", "launch", "rep",
                 "starved")
MEASUREMENTS = (
    "holders", "entries", "seconds", "entries_per_s", "handoffs_per_s", "acquire_p50_ns",
    "acquire_p99_ns", "acquire_p999_ns", "handoff_p50_ns", "messages_per_entry",
    "messages_expected_min", "messages_expected_max", "messages_inter_node_per_entry",
    "jain_index", "min_share", "max_bypass", "progress_cpu_ns", "frequent_acquire_p99_ns",
    "rare_acquire_p99_ns", "deadlocks", "deadlock_messages_per_entry",
    "deadlock_resolution_p50_ns", "detector_bytes", "detector_cpu_ns", "wasted_ns",
    "cpu_share", "read_acquire_p99_ns", "write_acquire_p99_ns", "first_notice_ns", "notice_ns",
    "next_entry_ns")
NUMBERS = WHOLE_NUMBERS + MEASUREMENTS + ("hold_ns", "think_ns", "rate_per_s", "duration_ns",
                                          "seed", "think_spread", READS)
KNOWN = frozenset(TEXTS + NUMBERS)

FORMULA_STARTS = tuple("=+-@\t\r'")  # Text that starts so is written behind an apostrophe.
PROGRESS = "progress:"
COUNTER = "papi:"  # Keeps an event apart from any column of the same name.

TAKING_TURNS = ("handoff", "uncontended")
FIRST_ORDER = "order=rank"  # How those workloads took turns before they had a parameter for it.


def lacks_order(workload: str, params: str) -> bool:
    return workload in TAKING_TURNS and " order=" not in f" {params}"


def canonical(name: str) -> str:
    return name.strip().lower().replace("_", "-")
