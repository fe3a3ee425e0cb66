"""Compiling, caching and refusing plug-ins."""
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from plugin_files import PETERSON, QUORUMS, own_cache, variant  # noqa: F401


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Gives the test an empty cache. Counts the compiler's runs."""
    log = tmp_path / "compiler.log"
    log.touch()
    (tmp_path / "counting").write_text(f"echo >> '{log}'; exec cc \"$@\"\n")
    monkeypatch.setenv("CC", "sh ./counting")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return lambda: len(log.read_text())


def names(run, plugin, **options):
    return run("dmutex-check", "--plugin", plugin, "--list", **options).stdout.split()


def refusal(run, *plugins, **options):
    arguments = [word for plugin in plugins for word in ("--plugin", plugin)]
    done = run("dmutex-check", *arguments, "--algo", "all", status=2, **options)
    assert not done.stdout and done.stderr.count("dmutex-check: ") == 1
    return done.stderr


def test_each_version_of_a_source_and_its_headers_is_compiled_once(run, tmp_path, compilations):
    folder = tmp_path / "it's $HOME #1"
    folder.mkdir()
    source = variant(PETERSON, folder / "my lock.c", '"peterson-tournament"', "NAME",
                     "#include", '#include "name.h"\n#include')
    for name, count in (("first", 1), ("second", 2), ("first", 2)):
        (folder / "name.h").write_text(f'#define NAME "{name}"\n')
        with ThreadPoolExecutor() as pool:
            assert all(name in listed for listed in pool.map(names, [run] * 4, [source] * 4))
        assert compilations() == count


def test_a_cache_that_others_can_write_is_not_used(run, tmp_path, compilations):
    names(run, PETERSON)
    cache = tmp_path / "cache/dmutex"
    assert cache.stat().st_mode & 0o777 == 0o700
    cache.chmod(0o777)
    next(cache.glob("*.so")).write_text("another user's")
    (tmp_path / "tmp").mkdir()
    assert "peterson-tournament" in names(run, PETERSON, env={"TMPDIR": str(tmp_path / "tmp")})
    assert compilations() == 2 and not os.listdir(tmp_path / "tmp")


def test_a_file_of_algos_needs_only_the_header_the_export_and_a_name(run, root, tmp_path):
    source = variant(root / "algos/raymond.c", tmp_path / "copy.c", '"raymond"', '"copy"',
                     "#include", "#include <dmutex/protocol.h>\n#include")
    source.write_text(source.read_text() + "DMUTEX_EXPORT_PROTOCOL(raymond_protocol);\n")
    lines = run("dmutex-check", "--plugin", source, "--algo", "copy,raymond").stdout.splitlines()
    assert lines[0].startswith("ok: copy") and lines[2].split()[:4] == lines[5].split()[:4]


def test_a_library_that_was_built_by_hand_needs_no_linker_flags(run, build):
    run("cc", "-shared", "-fPIC", "-I", build / "include", QUORUMS, "-o", "mine.so")
    run("dmutex-check", "--plugin", "mine.so", "--algo", "tree-quorums", env={"CC": "false"})


@pytest.mark.parametrize("original, old, new, words", [
    (QUORUMS, "self->clock++;", "self->clok++;", "clok"),
    (QUORUMS, '"tree-quorums"', '"Ricart_Agrawala"', "the name 'Ricart_Agrawala' is taken"),
    (QUORUMS, '"tree-quorums"', '"a,b"', "the name 'a,b' must be one word"),
    (QUORUMS, ".receive = receive,", "", "the descriptor lacks .receive"),
    (QUORUMS, '"0", PARAM', '"99", PARAM', "a parameter's .fallback is wrong"),
    (PETERSON, '"peterson-tournament"', '"all"', "the name 'all' is taken"),
    (PETERSON, ".release = release,", ".release = release, .acquire_shared = acquire,",
     "has .acquire_shared, and so needs .release_shared"),
    (PETERSON, "DMUTEX_EXPORT_MEMORY_LOCK(peterson_tournament);", "", "DMUTEX_EXPORT_MEMORY_LOCK"),
    (PETERSON, "DMUTEX_EXPORT_M", '#undef DMUTEX_INTERFACE_HASH\n#define DMUTEX_INTERFACE_HASH '
     '"other"\nDMUTEX_EXPORT_M', "built for the interface version"),
])
def test_a_flawed_source_gets_one_message(run, tmp_path, original, old, new, words):
    assert words in refusal(run, variant(original, tmp_path / "mine.c", old, new))


def test_so_does_a_file_that_is_no_plugin(run, tmp_path):
    run("dmutex-check", "--plugin", PETERSON, "--save-plugin", "whole.so")
    (tmp_path / "short.so").write_bytes((tmp_path / "whole.so").read_bytes()[:5000])
    (tmp_path / "notes.txt").write_text("words\n" * 100)
    os.mkfifo("pipe.so")
    for name, words in {"short.so": "cut short", "notes.txt": "not a shared library",
                        "absent.c": "No such file", "absent.so": "No such file",
                        ".": "not a file", "pipe.so": "not a file"}.items():
        assert words in refusal(run, name)
    assert "no compiler 'absent-cc'" in refusal(run, PETERSON, env={"CC": "absent-cc"})


def test_a_name_belongs_to_one_build(run, tmp_path):
    run("dmutex-check", "--plugin", PETERSON, "--plugin", PETERSON, "--list")
    other = variant(PETERSON, tmp_path / "other.c", "a tree of", "one tree of")
    assert "'peterson-tournament' is taken" in refusal(run, PETERSON, other)


def test_saving_replaces_only_a_library(run, tmp_path):
    shutil.copy(PETERSON, "notes")
    run("dmutex-check", "--plugin", PETERSON, "--save-plugin", "notes", status=2)
    assert (tmp_path / "notes").read_text() == PETERSON.read_text()
    for source in (PETERSON, QUORUMS):
        run("dmutex-check", "--plugin", source, "--save-plugin", "mine.so")
    assert "tree-quorums" in names(run, "mine.so")
