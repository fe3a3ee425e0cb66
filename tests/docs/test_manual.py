"""Runs the manual's `sh` blocks, page by page, and follows its links.

A line that ends in `# fails...` must exit 1. `console` blocks change the checkout or the machine,
or take minutes; other tests cover what they do.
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


@pytest.fixture(scope="module")
def installed(run, build, tmp_path_factory):
    prefix = tmp_path_factory.mktemp("prefix")
    run("cmake", "--install", build, "--prefix", prefix)
    package, = prefix.rglob("dmutex.pc")
    return {**MPI_ENVIRONMENT, "PKG_CONFIG_PATH": str(package.parent)}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=name_of)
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
    (tmp_path / "program.c").write_text("".join(blocks(page, "c")))
    run(*testbed, "bash", "-ec", script, env=installed, cwd=tmp_path, timeout=400)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    for target, _, heading in re.findall(r"\]\((?!http)([^)#]+)(#([^)]+))?\)", page.read_text()):
        linked = page.parent / target
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
                               for title in titles]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[2:] if f"docs/{page.name}" not in readme] == []
