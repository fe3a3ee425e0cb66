"""Builds a study's plug-ins once, into its folder.

Every launch and every job then runs the same code, even if the source changes meanwhile or a
compute node has no compiler.
"""
from __future__ import annotations

import dataclasses
import os
from pathlib import Path

from . import driver
from .folder import STATE
from .messages import InputError
from .study import Study


def _with_plugins(study: Study, paths: list[Path]) -> Study:
    return dataclasses.replace(study, given={**study.given, "plugin": list(map(str, paths))})


def locate_plugins(study: Study) -> Study:
    """A rank or a job may start in another folder."""
    paths = [Path(text).expanduser().absolute() for text in study.given.get("plugin", [])]
    return _with_plugins(study, paths) if paths else study


def _freeze(plugin: str, folder: Path) -> Path:
    draft = folder / f"draft{os.getpid()}"
    name, digest = driver.save_plugin(plugin, draft)
    library = folder / f"{name}-{digest}.so"
    if library.exists():  # Another host may be running it.
        draft.unlink()
    else:
        draft.rename(library)
    return library


def freeze_plugins(study: Study) -> Study:
    folder = study.output / STATE / "plugins"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to the folder '{study.output}': {error.strerror}") from None
    return _with_plugins(study, [_freeze(plugin, folder) for plugin in study.given["plugin"]])
