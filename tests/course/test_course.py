"""The course pack does what docs/teaching.md says: each lesson, each exercise and each answer."""
import re

import pytest

from conftest import ROOT

COURSE = ROOT / "examples" / "course"
PAGE = (ROOT / "docs" / "teaching.md").read_text()

# The lessons that end in a violation. All others must pass.
VIOLATIONS = {
    "bank-without-lock": "lost-deposit",
    "central-crash": "deadlock",
    "central-order": "causal-order",
    "channel-doubles": "exclusion",
    "channel-loses": "deadlock",
    "channel-reorders": "exclusion",
    "dijkstra": "bypass",
    "philosophers": "deadlock",
    "ring-lost-token": "deadlock",
}
# How each exercise fails, and where a small change mends it, that change.
EXERCISES = {
    "bakery-a": ("deadlock", {"while (!self->seen)": "while (self->seen)"}),
    "bakery-b": ("exclusion", {"rank > self->peer": "rank < self->peer",
                               "number > self->seen": "number < self->seen"}),
    "bakery-c": ("exclusion", {}),
    "central-a": ("exclusion", {"case OKAY:\n        self->has_token = true;": "case OKAY:"}),
    "k-mutex-a": ("exclusion", {}),
    "maekawa-a": ("deadlock", {}),
    "maekawa-b": ("deadlock", {
        "if (!self->inquired) {\n        self->inquired = true;":
        "{ if (first != NOBODY) tell_failure(self, env, first);"
        " if (self->inquired) return; self->inquired = true;"}),
    "ricart-agrawala-a": ("exclusion", {"protocol_send(env, peer, REQUEST":
                                        "if (peer != env->rank) protocol_send(env, peer, REQUEST"}),
    "roucairol-carvalho-a": ("deadlock", {
        "    else\n        permit(self, env, peer);":
        "else if (self->asked_at && self->peers[peer].permits)"
        " { permit(self, env, peer); ask(self, env, peer); } else permit(self, env, peer);"}),
    "suzuki-kasami-a": ("deadlock", {
        "if (!self->has_token)\n        return;\n": "",
        "received->payload;\n    serve_queue":
        "received->payload;\n if (self->has_token) serve_queue"}),
}


def names(folder):
    return sorted(path.stem for path in (COURSE / folder).iterdir())


def violations(output):
    assert "FAILS" not in output and ": holds" in output
    return re.findall(r"^  ([\w-]+): .* \(step \d+\)$", output, re.M)


@pytest.fixture
def check(run, tmp_path):
    def launch(*arguments, status):
        done = run("dmutex-check", *arguments, status=status, cwd=tmp_path,
                   env={"XDG_CACHE_HOME": str(tmp_path)})
        assert done.stderr == ""
        return done.stdout
    return launch


def test_the_page_has_every_file():
    assert names("exercises") == names("answers") == sorted(EXERCISES)
    assert set(VIOLATIONS) <= set(names("lessons"))
    for name in names("lessons") + names("exercises"):
        assert f"`{name}`" in PAGE
    assert set(re.findall(r"`([\w-]+)`†", PAGE)) == set(VIOLATIONS)


@pytest.mark.parametrize("name", names("lessons"))
def test_a_lesson_plays(check, name):
    output = check("--scenario", COURSE / "lessons" / f"{name}.scenario",
                   status=int(name in VIOLATIONS))
    assert violations(output) == ([VIOLATIONS[name]] if name in VIOLATIONS else [])


@pytest.mark.parametrize("name", EXERCISES)
def test_an_exercise_has_its_flaw_and_no_other(check, tmp_path, name):
    kind, cure = EXERCISES[name]
    source = COURSE / "exercises" / f"{name}.c"
    search = ["--algo", name, *re.search(rf"\| `{name}` \| `(.*?)`", PAGE)[1].split()]
    assert f"\n  {kind}: " in check("--plugin", source, *search, status=1)
    answer = check("--plugin", source, "--scenario", COURSE / "answers" / f"{name}.scenario",
                   status=1)
    assert violations(answer) == [kind]

    text = source.read_text()
    assert not re.search(r"flaw|bug|wrong|broken|fixme|mistake", text, re.I)
    if name == "maekawa-b":
        check("--plugin", source, "--algo", name, "--ranks", "3", "--requests", "2", status=0)
    if cure:
        for old, new in cure.items():
            assert text.count(old) == 1
            text = text.replace(old, new)
        (tmp_path / "mended.c").write_text(text)
        check("--plugin", "mended.c", *search, status=0)
