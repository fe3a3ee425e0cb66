"""The costs that `floor` measures for the simulator."""
import re

import pytest

FLOOR = "--workload floor --time 1ms --reps 1"
MESSAGE = ("floor_send_ns", "floor_receive_ns", "floor_poll_ns")
ATOMIC = ("floor_atomic_ns", "floor_own_atomic_ns")


@pytest.fixture
def faulty(bench_preloading, build):
    def launch(**environment):
        (row,) = bench_preloading(build / "tests" / "bin" / "libfaulty_calls.so", 2, FLOOR,
                                  env=environment).rows
        assert row["status"] == "ok"
        return row
    return launch


def test_only_floor_rows_have_the_costs(bench):
    floor, lock = bench(3, "--algo central --workload floor,loop --time 1ms --reps 1").rows
    costs = (*MESSAGE, *ATOMIC, "floor_line_ns")
    assert all(int(floor[name]) > 0 for name in costs)
    assert floor["floor_atomics_unattended"] in ("0", "1")
    assert {value for name, value in lock.items() if name.startswith("floor_")} == {""}


@pytest.mark.parametrize("call, slowed", [("MPI_Isend", ["floor_send_ns"]),
                                          ("MPI_Fetch_and_op", ATOMIC)])
def test_a_cost_is_that_of_its_call(faulty, call, slowed):
    row = faulty(SLOWED=call)
    assert all(int(row[name]) >= 990_000 for name in slowed)


@pytest.mark.parametrize("call", ["MPI_Win_allocate", "MPI_Fetch_and_op"])
def test_without_atomics_the_rest_is_measured(faulty, call):
    row = faulty(FAILING=call)
    assert [row[name] for name in (*ATOMIC, "floor_atomics_unattended")] == [""] * 3
    assert f"no atomic was timed: {call} fails here" in row["note"]
    assert all(int(row[name]) > 0 for name in (*MESSAGE, "floor_line_ns", "handoff_p50_ns"))


@pytest.mark.alone
@pytest.mark.parametrize("component, unattended", [("sm", "1"), ("pt2pt", "0")])
def test_whether_atomics_need_their_target(run, launcher, bench, component, unattended):
    if not re.search(r"\(Open.*\) 4\.", run(*launcher, "--version").stdout):
        pytest.skip("these one-sided components are Open MPI 4's")
    (row,) = bench(2, f"{FLOOR} --thread-level single", env={"OMPI_MCA_osc": component}).rows
    assert row["floor_atomics_unattended"] == unattended
