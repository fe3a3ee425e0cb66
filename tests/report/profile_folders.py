"""Profile folders with known contents."""
import csv

MS = 1_000_000
RANK = {"profile_schema": 1, "rank": 0, "ranks": 0, "host": "node1", "run_ns": 1000 * MS,
        "status": "finished", "threads": 1, "thread_level": "single", "lock_asked": "",
        "params": "", "command": "./table 1000", "mpi_library": "Open MPI v4.1.4",
        "oversubscribed": 0, "mpi_ns": 0, "absences": 0, "absent_ns": 0, "cpu_ns": "",
        "cpu_wait_ns": 0, "near_trip_ns": "", "far_trip_ns": ""}


def row(rank, target=0, wait=0, hold=0, epochs=1000, gap=0, window=1, **others):
    """Times are totals in milliseconds."""
    return {"profile_schema": 1, "rank": rank, "lock": f"window {window} target {target}",
            "mode": "exclusive", "site": "table.c:21", "epochs": epochs,
            "wait_ns": round(wait * MS), "hold_ns": round(hold * MS), "gap_ns": round(gap * MS),
            "gaps": epochs * bool(gap), "kind": "window", "object": f"window {window}",
            "target": target, "target_rank": target, "made_at": "table.c:9", "function": "add",
            "via": "", "served_by": "mpi", "not_served_because": "", "locking": "eager",
            "failures": 0, "failed_wait_ns": 0, "open_waits": 0, "open_wait_ns": 0,
            "open_holds": 0, "open_hold_ns": 0, "wait_max_ns": 5000, "wait_histogram": "",
            "gap_histogram": "", "called_from": "", "chosen": "", "transfer_ns": 0,
            "completions": 0, "bytes": 0, **others}


def call(rank, time, kind="message", name="MPI_Recv"):
    return {"profile_schema": 1, "rank": rank, "call": name, "kind": kind, "site": "halo.c:7",
            "calls": 100, "time_ns": round(time * MS), "called_from": "main.c:3"}


def lock_all(rank, **others):
    return row(rank, **{"target": "", "lock": "window 1 all targets", "kind": "window-all",
                        "mode": "shared", "site": "table.c:40", **others})


def write_table(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, header)
        writer.writeheader()
        writer.writerows(rows)


def profile(folder, rows, ranks=2, run=1000, parts=None, calls=(), **facts):
    """`parts` names the ranks that left files of their own, as in a run that was killed."""
    users = {each["rank"] for each in rows}
    records = [{**RANK, "rank": rank, "ranks": ranks, "run_ns": round(run * MS),
                "threads": int(rank in users), **facts} for rank in range(ranks)]
    for rank in parts or []:
        write_table(folder / f"parts/{rank}.ranks.csv", RANK, [records[rank]])
        write_table(folder / f"parts/{rank}.profile.csv", row(0),
                    [each for each in rows if each["rank"] == rank])
    if not parts:
        write_table(folder / "ranks.csv", RANK, records)
        write_table(folder / "profile.csv", row(0), rows)
        write_table(folder / "calls.csv", call(0, 0), calls)
    return folder
