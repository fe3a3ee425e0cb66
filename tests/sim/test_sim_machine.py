"""The model of the machine: its options, platform files, and the command's limits."""
import sys

import pytest
from sim_runs import needs_simulator, refusal, sim

pytestmark = needs_simulator

FLOOR = "--workload floor --jitter 0 --time 1ms"
HOSTS = '<host id="a" speed="1Gf" core="2"/><host id="b" speed="1Gf" core="3"/>'
ROUTE = ('<link id="l" bandwidth="1GBps" latency="50us"/>'
         '<route src="a" dst="b"><link_ctn id="l"/></route>')


def platform(body, routing="Full"):
    return ('<?xml version="1.0"?>\n<!DOCTYPE platform SYSTEM "https://simgrid.org/simgrid.dtd">\n'
            f'<platform version="4.1"><zone id="z" routing="{routing}">{body}</zone></platform>\n')


@pytest.mark.parametrize("options, one_way", [
    ("--node-latency 1us --node-cpu-cost 2us --node-bandwidth 16MBps", 6000),
    ("--ranks-per-node 1 --latency 10us --cpu-cost 1us:3us --bandwidth 64Mbps", 16000),
    ("--ranks-per-node 1 --latency 0 --cpu-cost 0 --bandwidth 1GBps", 16),
])
def test_a_message_takes_the_sum_of_its_costs(options, one_way):
    (row,) = sim(f"{FLOOR} --ranks 2 {options}").rows
    assert float(row["handoff_p50_ns"]) == pytest.approx(one_way, rel=0.005)


def test_a_coordinator_is_limited_by_its_cpu():
    (row,) = sim("--algo central --ranks 64 --ranks-per-node 1 --cpu-cost 10us --time 50ms").rows
    assert float(row["entries_per_s"]) < 1 / 30e-6


def test_ranks_share_their_nodes_link():
    (row,) = sim("--algo k-mutex --param k=7 --ranks 8 --ranks-per-node 4 --bandwidth 1MBps "
                 "--time 50ms").rows
    each_way = float(row["entries_per_s"]) * float(row["messages_inter_node_per_entry"]) / 2
    assert 1e6 / 64 < each_way <= 1e6 / 16


def test_rank_counts_share_one_description_of_the_model():
    rows = sim("--algo raymond --ranks 2,100,2 --time 10us --latency 2us").rows
    assert [(row["ranks"], row["nodes"]) for row in rows] == [("2", "1"), ("100", "4")]
    assert [row["ranks_per_node"] for row in rows] == ["2", "32 32 32 4"]
    assert rows[0]["mpi_settings"] == rows[1]["mpi_settings"]
    assert " latency=2us " in rows[0]["mpi_settings"]
    assert rows[0]["mpi_library"].startswith("SimGrid ")


@pytest.mark.parametrize("routing", ["Full", "Floyd", "Dijkstra"])
def test_a_platform_gives_routes_and_cores(tmp_path, routing):
    file = tmp_path / "two hosts.xml"
    file.write_text(platform(HOSTS + ROUTE, routing))
    (row,) = sim(f"{FLOOR} --ranks 5 --cpu-cost 0 --platform", file).rows
    assert row["nodes"] == "2"
    assert float(row["handoff_p50_ns"]) == pytest.approx(50016, rel=0.005)


@pytest.mark.parametrize("text, cause", [
    (None, "No such file"),
    ("", "empty"),
    ("hello", "Invalid XML"),
    (platform(HOSTS + ROUTE)[:200], "Invalid XML"),
    (platform(HOSTS.replace("1Gf", "1Gx") + ROUTE), "unknown unit: Gx"),
    (platform(""), "no hosts"),
    (platform(HOSTS), "route from 'a' to 'b'"),
    (platform(HOSTS, "Floyd"), "route from 'a' to 'b'"),
    (platform(HOSTS + ROUTE.replace("1GBps", "0Bps")), "route from 'a' to 'b'"),
    (platform('<prop id="access_point" value="hub"/>' + HOSTS + '<router id="hub"/><link id="air" '
              'sharing_policy="WIFI" bandwidth="100Mbps" latency="0ms"/>', "Wifi"),
     "WIFI link air"),
    (platform(HOSTS + ROUTE.replace("50us", "5s")), "too slow for --timeout 1s"),
    (platform(HOSTS + ROUTE.replace("1GBps", "2Bps")), "from 'a' to 'b' takes 8s"),
    (platform(HOSTS.replace('"3"', '"1"') + ROUTE), "seat 3 ranks, too few for --ranks 4"),
])
def test_a_bad_platform_is_refused_before_any_output(tmp_path, text, cause):
    file = tmp_path / "bad.xml"
    if text is not None:
        file.write_text(text)
    message = refusal("--ranks 2,4 --platform", file, "--output", tmp_path / "out.csv")
    assert cause in message and "bad.xml" in message
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("element, attribute, profile, cause", [
    ('link id="l"', "state_file", "0.002 0", "route is switched off"),
    ('link id="l"', "bandwidth_file", "0.002 0", "bandwidth"),
    ('link id="l"', "latency_file", "0.002 100", "too slow for --timeout 1s"),
    ('host id="a"', "state_file", "0.002 0", "switched off"),
    ('host id="b"', "state_file", "0.002 0", "switched off"),
])
def test_a_platform_that_fails_in_the_run_is_blamed(tmp_path, element, attribute, profile, cause):
    (tmp_path / "profile").write_text(profile + "\n")
    (tmp_path / "bad.xml").write_text(
        platform((HOSTS + ROUTE).replace(element, f'{element} {attribute}="profile"')))
    (row,) = sim("--algo naimi-trehel --ranks 4 --platform bad.xml", cwd=tmp_path, status=1).rows
    assert row["status"] == "failed"
    assert row["note"].startswith("platform 'bad.xml': ") and cause in row["note"]


def test_a_time_out_is_the_platforms_only_if_its_routes_leave_no_room(tmp_path):
    (tmp_path / "far.xml").write_text(platform(HOSTS + ROUTE.replace("50us", "600ms")))
    (row,) = sim("--algo lamport --ranks 4 --platform far.xml", cwd=tmp_path, status=1).rows
    assert row["status"] == "failed" and "was under way for 600ms" in row["note"]
    sim("--algo lamport --ranks 4 --platform far.xml --timeout 20s", cwd=tmp_path)

    (tmp_path / "near.xml").write_text(platform(HOSTS + ROUTE))
    (row,) = sim("--algo token-ring --param pause=5s --workload skewed --ranks 4 "
                 "--platform near.xml", cwd=tmp_path, status=1).rows
    assert row["status"] == "timeout" and "slow" not in row["note"]


def test_a_time_out_names_a_slow_network():
    (row,) = sim("--algo lamport --ranks 2 --ranks-per-node 1 --latency 600ms", status=1).rows
    assert row["status"] == "timeout" and row["note"].startswith("the network is too slow")


@pytest.mark.parametrize("option, value", [
    ("--ranks", "0"), ("--ranks", "65537"), ("--ranks-per-node", "0"), ("--latency", "5"),
    ("--latency", "2s"), ("--bandwidth", "100"), ("--bandwidth", "nanGBps"),
    ("--cpu-cost", "fast"), ("--jitter", "100"), ("--timeout", "0"), ("--algo", "paxos"),
])
def test_a_bad_value_is_quoted(option, value):
    assert f"'{value}'" in refusal(option, value)


def test_a_platform_excludes_a_latency():
    assert "--latency has no effect" in refusal("--platform x.xml --latency 1us")


def test_a_long_run_is_announced_before_it_starts():
    done = sim("--algo bakery --ranks 1024", timeout=2, status=124)
    assert "hours" in done.stderr or "days" in done.stderr
    assert "bakery at 1024 ranks" in done.stderr
    assert sim("--algo bakery --ranks 1024 --dry-run").stderr == done.stderr


def test_a_thousand_ranks_run_without_a_warning():
    done = sim("--algo naimi-trehel,raymond,central --ranks 1024")
    assert done.stderr == ""
    assert [row["status"] for row in done.rows] == ["ok"] * 3


def test_memory_does_not_grow_with_the_run(run):
    def peak_kib(time):
        script = ("import resource, subprocess, sys;"
                  "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
                  "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)")
        return int(run(sys.executable, "-c", script, "dmutex-sim", "--algo", "ricart-agrawala",
                       "--ranks", 16, "--ranks-per-node", 4, "--time", time, "--reps", 1,
                       env={"ASAN_OPTIONS": "quarantine_size_mb=0"}).stdout)
    assert peak_kib("20ms") - peak_kib("1ms") < 4096


def test_a_set_too_large_for_memory_is_not_begun():
    (row,) = sim("--algo central --workload bank --resources 1000000 --ranks 65536").rows
    assert row["status"] == "unsupported" and "so many locks need about" in row["note"]
