"""Whether the program should let its locks guard the data."""
from __future__ import annotations

from ..metrics import counted
from ..wording import listing
from .costs import share
from .folder import Profile

_MOSTLY = 0.5  # Of the holds.
_LARGEST_RECORD = 1 << 20


def guarded_data_lines(profile: Profile, matters_from: float) -> list[str]:
    """For the windows and sets whose holds are mostly transfers that a record could replace."""
    rows = profile.locking
    rows = rows[~rows["kind"].isin(("window-all", "file-pointer")) & ~rows["carries_lock"]]
    sums = rows.groupby("object")[
        ["epochs", "bytes", "transfer_ns", "data_ns", "held_ns", "lost_ns"]].sum()
    sums["moving_ns"] = (sums["transfer_ns"] + sums["data_ns"]).clip(upper=sums["held_ns"])
    fit = sums[(sums["moving_ns"] > _MOSTLY * sums["held_ns"]) & (sums["bytes"] > 0)
               & (sums["bytes"] <= _LARGEST_RECORD * sums["epochs"])]
    total = fit.sum()
    in_epochs = min((total["held_ns"] + total["lost_ns"]) / profile.thread_ns, 1)
    if in_epochs < matters_from:
        return []
    names = [*fit.sort_values("moving_ns", ascending=False).index]
    return [f"Transfers are {share(total['moving_ns'] / total['held_ns'])} of the holds on "
            f"{listing(names, 3)}, with {counted(round(total['bytes'] / total['epochs']), 'byte')} "
            f"an epoch. Those epochs take {share(in_epochs)} of the run.",
            "Port them to guarded data (data_size): the data then arrives with the lock, and an "
            "update that needs no answer can be posted. --lock cannot try that; see "
            '"Let the locks guard the data" in profile.md.']
