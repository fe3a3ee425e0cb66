"""Runs the manual's `sh` blocks, page by page, and follows the links of the installed manual.

A line that ends in `# fails...` must exit 1. A page's `c` block with a `main` is its `program.c`,
and one that exports a plug-in is its `mine.c`.
`console` blocks change the checkout or the machine, or take minutes; other tests cover them.
"""
import os
import re
import shutil

import pytest

from conftest import MPI_ENVIRONMENT, ROOT

PAGES = [ROOT / "README.md", ROOT / "results" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(scope="session")
def prefix(run, build, tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    run("cmake", "--install", build, "--prefix", folder)
    return folder


@pytest.fixture(scope="session")
def installed(prefix):
    package, = prefix.rglob("dmutex.pc")
    return {**MPI_ENVIRONMENT, "PKG_CONFIG_PATH": str(package.parent),
            "XDG_CACHE_HOME": str(prefix / "cache")}


def example_of(page):
    """A profiled program does a fixed amount of work, which takes long beside other tests."""
    profiles = "dmutex-profile" in "".join(blocks(page, "sh"))
    return pytest.param(page, id=name_of(page), marks=[pytest.mark.alone] * profiles)


@pytest.mark.parametrize("page", [example_of(page) for page in PAGES if blocks(page, "sh")])
def test_the_examples_run(page, run, build, installed, tmp_path):
    script = re.sub(r"^(.*?) +# fails.*$", r"status=0; \1 || status=$?; test $status = 1",
                    "".join(blocks(page, "sh")), flags=re.MULTILINE)
    if "dmutex-sim" in script and not (build / "bin" / "dmutex-sim").exists():
        pytest.skip("dmutex-sim was not built")
    testbed = []
    if "--slurm" in script and "--dry-run" not in script:
        if os.geteuid() or not shutil.which("slurmctld") or run("unshare", "-n", "true",
                                                                status=None).returncode:
            pytest.skip("a private SLURM needs root, namespaces and slurmctld")
        testbed = [ROOT / "tests" / "testbed" / "with-slurm"]
    for folder in ("results", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name, mark in {"program.c": "int main(", "mine.c": "DMUTEX_EXPORT_"}.items():
        (tmp_path / name).write_text("".join(block for block in blocks(page, "c") if mark in block))
    run(*testbed, "bash", "-ec", script, env=installed, cwd=tmp_path, timeout=400)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    return [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
            for title in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)]


def dead_links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        target, _, anchor = link.partition("#")
        linked = page.parent / target if target else page
        if not linked.exists() or (anchor and anchor not in anchors(linked)):
            yield f"{page.name}: {link}"


def test_no_link_of_the_installed_manual_is_dead(prefix):
    changes, = prefix.rglob("CHANGELOG.md")
    pages = list(changes.parent.rglob("*.md"))
    assert {name_of(page) for page in PAGES} <= {
        str(page.relative_to(changes.parent)) for page in pages}
    assert [link for page in pages for link in dead_links(page)] == []


def test_the_changes_begin_with_this_version(run):
    version = run("dmutex-check", "--version").stdout.split()[1]
    assert re.search(r"^## (.*)", prose(ROOT / "CHANGELOG.md"), re.MULTILINE)[1] == version
