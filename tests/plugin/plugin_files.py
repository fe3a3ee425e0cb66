"""The example plug-ins, and variants of them."""
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples/plugins"
QUORUMS = EXAMPLES / "tree_quorums.c"
PETERSON = EXAMPLES / "peterson_tournament.c"


def variant(original, path, *edits):
    """Writes the source with each pair of texts replaced."""
    text = original.read_text()
    for old, new in zip(edits[::2], edits[1::2]):
        assert old in text
        text = text.replace(old, new, 1)
    path.write_text(text)
    return path


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, tmp_path, monkeypatch):
    """Importing this gives a module's tests a cache of the session's, and a folder each."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.chdir(tmp_path)
