"""What the other tests rely on."""
import sys

import pytest

import site_settings
from sampling import sample


@pytest.mark.parametrize("count, one_in", [(1, 3), (2, 3), (9, 3), (10, 4)])
def test_consecutive_seeds_take_each_case(monkeypatch, count, one_in):
    shares = []
    for seed in range(5, 5 + min(count, one_in)):
        monkeypatch.setenv("DMUTEX_SAMPLE", str(seed))
        shares.append(sample(range(count), one_in))
    assert all(shares) and sorted(sum(shares, [])) == list(range(count))
    monkeypatch.setenv("DMUTEX_SAMPLE", "all")
    assert sample(range(count), one_in) == list(range(count))


def test_only_locations_and_deliberate_settings_are_kept():
    site = dict.fromkeys(["UCX_NET_DEVICES", "UCX_CONFIG_DIR", "OMPI_MCA_pml", "MPIR_CVAR_NOLOCAL",
                          "FI_PROVIDER", "I_MPI_FABRICS", "SLURM_JOB_ID", "SBATCH_ACCOUNT"], "x")
    needed = dict.fromkeys(["PATH", "MPICH_CC", "OMPI_CC", "I_MPI_ROOT", "FI_PROVIDER_PATH"], "x")
    needed["DMUTEX_TEST_SETTINGS"] = "OMPI_MCA_pml=ucx 'UCX_TLS=sm, self'"
    assert site_settings.for_tests({**site, **needed}) == {
        **needed, "OMPI_MCA_pml": "ucx", "UCX_TLS": "sm, self"}


def test_the_commands_of_a_test_get_that_environment(run, root):
    said = run(sys.executable, "-c", "import conftest; print(conftest.execute('env').stdout)",
               cwd=root / "tests", env={"UCX_NET_DEVICES": "mlx5_0:1",
                                        "DMUTEX_TEST_SETTINGS": "UCX_TLS=sm"}).stdout.splitlines()
    assert [line for line in said if line.startswith("UCX_")] == ["UCX_TLS=sm"]
