"""What `auto` chooses on each fabric."""
import os
import re

import pytest

EACH_RANK_IS_A_NODE = os.environ.get("MPIR_CVAR_NOLOCAL") == "1"
LOCAL = "local=withdrawable-ticket"
QUEUE = "global=withdrawable-mcs, thread=0"
TOKEN = "global=token-return, thread=1"
UNATTENDED = f"local=none {QUEUE}, since atomics complete while their target computes"
ATTENDED = f"local=none {TOKEN}, since atomics wait for their target, and a thread can pass a token"
TCP = {"OMPI_MCA_btl": "self,tcp", "OMPI_MCA_btl_tcp_if_include": "lo", "OMPI_MCA_osc": "pt2pt"}
MPICH_APART = {"MPIR_CVAR_NOLOCAL": "1", "MPIR_CVAR_CH4_NETMOD": "ucx", "UCX_TLS": "sm,self"}
UCX_TCP = {**TCP, "OMPI_MCA_osc": "ucx", "UCX_TLS": "tcp,self", "UCX_NET_DEVICES": "lo"}
SPARSE = 200_000  # So many locks get a window that takes memory page by page.


@pytest.fixture
def choices(mpirun, build):
    def launch(ranks, level, *options, env=None):
        done = mpirun(ranks, build / "tests" / "bin" / "automatic", level, *options, env=env)
        assert "passed" in done.stdout
        return re.findall(r"^(?:chose|refused): (.*)", done.stdout, re.M)
    return launch


@pytest.mark.parametrize("level", ["single", "multiple"])
def test_it_needs_no_thread_on_one_node_or_with_hardware_atomics(choices, level):
    whole, *apart = choices(4, level, "", "group=1 atomics=unattended",
                            "group=2 atomics=unattended")
    if not EACH_RANK_IS_A_NODE:
        assert whole == f"{LOCAL} global=none, thread=0, since all ranks share memory"
        assert apart[1].startswith(f"{LOCAL} {QUEUE}")
    assert apart[0].startswith(f"local=none {QUEUE}")


def test_a_thread_passes_the_token_where_atomics_wait(choices):
    pairs, singles = choices(4, "multiple", "group=2 atomics=attended", "group=1 atomics=attended")
    assert TOKEN in singles
    assert (TOKEN if EACH_RANK_IS_A_NODE else "global=token-queue, thread=1") in pairs


@pytest.mark.alone
def test_the_probe_tells_the_fabrics_apart(choices, mpirun, build, is_open_mpi_4):
    """Plain MPI gives the right answer. Only Open MPI 4 has settings that are known to make
    atomics wait, or windows fail."""
    control = mpirun(2, build / "tests" / "bin" / "blocking_atomics", "complete").stdout
    assert choices(2, "multiple", "group=1") == [ATTENDED if "blocks" in control else UNATTENDED]
    if not is_open_mpi_4:
        return
    assert "returns" in control
    assert choices(2, "multiple", "group=1", env=UCX_TCP) == [ATTENDED]
    assert choices(3, "single", "group=2", env=TCP) == [
        f"{LOCAL} {QUEUE}, since atomics wait for their target, but no thread can pass a token"]
    no_window = {**TCP, "OMPI_MCA_osc": "rdma"}
    assert choices(2, "multiple", "group=1", env=no_window) == [
        f"local=none {TOKEN}, since no window can be made"]
    refusal, = choices(2, "single", "group=1", env=no_window)
    assert "MPI_THREAD_MULTIPLE" in refusal and "OMPI_MCA_osc=" in refusal


APART = [f"auto:group={group} atomics={atomics}"
         for group in (1, 2) for atomics in ("unattended", "attended")]


def test_every_composition_has_permits_and_tries(mpirun, build):
    done = mpirun(3, build / "tests" / "bin" / "permits", "auto", *APART, "token-return")
    parts = set(re.findall(r"^auto (.*)", done.stdout, re.M))
    assert "passed" in done.stdout and len(parts) == (2 if EACH_RANK_IS_A_NODE else 5)


@pytest.mark.parametrize("ranks, locks", [(2, APART[:2]), (3, APART[2:])])
def test_readers_overlap_and_starve_nobody_in_every_composition(mpirun, build, ranks, locks):
    done = mpirun(ranks, build / "tests" / "bin" / "shared_mode", *locks)
    assert re.findall(r"^(auto|passed)$", done.stdout, re.M) == ["auto", "auto", "passed"]


def test_a_writer_gets_past_readers_whose_atomics_wait(mpirun, build, is_open_mpi_4):
    """With no thread. Other libraries have no setting that is known to make atomics wait."""
    done = mpirun(2, build / "tests" / "bin" / "shared_mode",
                  "auto:group=1 atomics=attended progress=none",
                  env=UCX_TCP if is_open_mpi_4 else None)
    assert "passed" in done.stdout


def test_open_and_abandoned_requests_cost_others_nothing(mpirun, build):
    done = mpirun(3, build / "tests" / "bin" / "open_requests", "group=0",
                  *(lock.partition(":")[2] for lock in APART))
    assert "passed" in done.stdout


def test_limits_hold_wherever_plain_mpi_need_not_block(mpirun, build, is_open_mpi_4, has_ulfm):
    """Open MPI 5 has no setting that makes atomics wait on one host."""
    programs = build / "tests" / "bin"
    control = programs / "blocking_atomics"
    assert "returns" in mpirun(2, control, env=TCP if is_open_mpi_4 else None).stdout
    if is_open_mpi_4:
        assert "blocks" in mpirun(2, control, env=UCX_TCP).stdout
        for ranks, options, locks in ((3, "group=1", 1), (4, "group=2", 1), (3, "group=1", SPARSE)):
            done = mpirun(ranks, programs / "absent_peers", options, locks, "late", env=TCP)
            assert "passed" in done.stdout
    elif not has_ulfm:
        for locks in (1, SPARSE):
            done = mpirun(3, programs / "absent_peers", "group=1", locks, env=MPICH_APART)
            assert "passed" in done.stdout
