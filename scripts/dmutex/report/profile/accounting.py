"""The rest of the time that ranks spent in MPI, and how much of it could hide a lock."""
from __future__ import annotations

import pandas as pd

from ..metrics import amount
from ..tables import Cell, Table
from .costs import line_cell, line_text, rank_list, share
from .folder import Profile
from .trips import usual_transfer_ns

_WHAT = {"message": "waiting for messages", "one-sided": "one-sided, outside any lock",
         "polling": "between the calls of a polling loop", "file": "file access",
         "collective": "a collective", "transfer": "transfers under a lock"}


class Accounting:
    """A collective is no lock, and nor are transfers under a lock that take their usual time."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        calls, ranks = profile.calls, profile.ranks
        transfers = calls[calls["kind"] == "transfer"].groupby("rank")["time_ns"].sum()
        usual = usual_transfer_ns(profile.rows).groupby(profile.rows["rank"]).sum()
        unusual = (1 - usual.reindex(transfers.index, fill_value=0) / transfers.clip(lower=1))
        part = (calls["rank"].map(unusual.clip(lower=0)).where(calls["kind"] == "transfer", 1)
                * (calls["kind"] != "collective"))
        self.calls = calls.assign(unexplained_ns=(calls["time_ns"] * part).astype(float))
        sums = self.calls.groupby("rank")[["time_ns", "unexplained_ns"]].sum().reindex(
            ranks.index, fill_value=0).astype(float)
        unlisted = (ranks["mpi_ns"].fillna(0) - sums["time_ns"]).clip(lower=0)
        self._unexplained_ns = (sums["unexplained_ns"] + unlisted).clip(upper=ranks["thread_ns"])

    @property
    def unexplained(self) -> float:
        return float(self._unexplained_ns.sum()) / self._profile.thread_ns

    def unexplained_by_rank(self) -> pd.Series:
        return self._unexplained_ns / self._profile.ranks["thread_ns"].clip(lower=1)

    def _places(self, order: str) -> pd.DataFrame:
        return self.calls.groupby(["call", "kind", "site", "called_from"]).agg(
            **{name: (name, "sum") for name in ("calls", "time_ns", "unexplained_ns")},
            ranks=("rank", list)).reset_index().sort_values(order, ascending=False, kind="stable")

    def where(self, most: int) -> list[str]:
        """The places with most of the unexplained time."""
        places = self._places("unexplained_ns").head(most)
        return [f"{share(min(each.unexplained_ns / self._profile.thread_ns, 1))} of the run in "
                f"{each.call}, {line_text(each.site, each.called_from)}, on "
                f"{rank_list(each.ranks)}: {_WHAT[each.kind]}."
                for each in places.itertuples()
                if each.unexplained_ns > self._unexplained_ns.sum() / 20]

    def table(self, most: int) -> list[Table]:
        def share_cell(nanoseconds: float) -> Cell:
            part = min(nanoseconds / self._profile.thread_ns, 1)
            return Cell(share(part), bar=part)

        rows = [[Cell(each.call), line_cell(each.site, each.called_from), Cell(each.kind),
                 share_cell(each.time_ns), share_cell(each.unexplained_ns),
                 Cell(amount(each.calls))]
                for each in self._places("time_ns").head(most).itertuples()]
        return [Table("Other time in MPI", ["Call", "Line", "Kind", "Run", "Unexplained", "Calls"],
                      rows)] * bool(rows)
