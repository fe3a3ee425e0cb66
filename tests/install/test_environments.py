"""Machines that lack something: a recent Python, a UTF-8 locale, or cmocka."""
import ast
import shlex
import sys

import pytest


@pytest.mark.parametrize("command", ["dmutex-sweep", "dmutex-report"])
def test_an_old_python_is_named_in_one_line(run, tmp_path, command):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.version_info = (3, 8, 10)\n")
    said = run(command, "--help", status=2,
               env={"DMUTEX_PYTHON": sys.executable, "PYTHONPATH": str(tmp_path)}).stderr
    assert said.count("\n") == 1 and all(word in said for word in ("3.8", "3.9", "DMUTEX_PYTHON"))


def test_python_3_6_can_read_what_it_is_given(root, build):
    ast.parse((build / "bin/dmutex-sweep").read_text().split("-c '")[1].split("'")[0],
              feature_version=(3, 6))
    recipes = list(root.glob("packaging/**/package.py"))
    assert recipes
    for recipe in recipes:
        for node in ast.walk(ast.parse(recipe.read_text(), feature_version=(3, 6))):
            # These parse, and fail when they are run.
            assert getattr(node, "module", "") != "__future__"
            if isinstance(node, ast.Subscript):
                assert getattr(node.value, "id", "") not in ("list", "dict", "tuple", "set")


def test_an_accented_label_survives_an_ascii_locale(run, tmp_path):
    (tmp_path / "study.toml").write_text('ranks = 2\nlabel = "café"', encoding="utf-8")
    done = run("dmutex-sweep", "--study", "study.toml", "--output", "out", "--dry-run",
               cwd=tmp_path, encoding="utf-8", env={"LC_ALL": "C", "PYTHONUTF8": "0"})
    assert "café" in shlex.split(done.stdout)


def test_unit_tests_fail_where_cmocka_is_missing(run, root, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.18)
        project(without_cmocka NONE)
        enable_testing()
        function(add_subdirectory)
        endfunction()
        include([[{root}/tests/CMakeLists.txt]])
        include([[{root}/tests/algos/CMakeLists.txt]])
    """)
    run("cmake", ".", cwd=tmp_path)
    done = run("ctest", "-R", "test_algos", "--output-on-failure", status=None, cwd=tmp_path)
    assert done.returncode and "libcmocka-dev" in done.stdout
