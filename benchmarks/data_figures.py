"""How many times faster `auto` updates a guarded record than lock, get, flush, put, unlock.

The peers run at thread level `single`, where MPI is fastest. Over TCP each gets the better of two
ways to make its window.
"""
from typing import Callable

from launches import TCP, TCP_UCX, Figure, Launch, Round, only, peers

SMALL = 56
LARGE = {"4 KiB": 4096, "1 MiB": 1 << 20}
FABRICS = {"one node": ("", "auto"), "hardware atomics": ("", "auto:group=1"),
           "TCP": (TCP, "auto:group=1")}

# For each way: its peer, and the target and goal on each fabric.
WAYS = {"carried": ("window", (2.5, 6), (0.8, 1.3), (2.5, 4)),
        "apply": ("window", (2.5, 6), (1, 1.5), (2.5, 4)),
        "post": ("window", (4, 20), (5, 20), (100, 1000)),
        "apply-table": ("window-table", (2, 5), (0.7, 1.2), (1.5, 3)),
        "apply-computing": ("window-computing", (1, 3), (0.5, 1), (5, 20))}
NEED_NO_THREAD = ["one node", "hardware atomics"]
SHARES = ["carried-share", "apply-share", "post-share"]


def launches(size: int, ways: str, peer_ways: str) -> dict[str, Launch]:
    program = "dmutex-data"
    peer = f"single {size} none {peer_ways}"
    return {**{f"{fabric} data {size}": Launch(options, f"multiple {size} {lock} {ways}", program)
               for fabric, (options, lock) in FABRICS.items()},
            f"data peers {size}": Launch("", peer, program),
            f"TCP data peers {size}": Launch(TCP, peer, program),
            f"TCP data peers {size} ucx": Launch(TCP_UCX, peer, program, is_optional=True)}


LAUNCHES = {
    **launches(SMALL, " ".join([*WAYS, *SHARES]), "window window-table window-computing atomic"),
    **{name: launch for size in LARGE.values()
       for name, launch in launches(size, "apply post", "window").items()},
    **{f"{fabric} data without thread": Launch(
        "", f"single {SMALL} {FABRICS[fabric][1]} carried apply post", "dmutex-data")
       for fabric in NEED_NO_THREAD},
}


def peer_ns(results: Round, fabric: str, size: int, way: str) -> float:
    return min(peers(results, f"{'TCP ' * (fabric == 'TCP')}data peers {size}", way))


def faster(fabric: str, size: int, way: str, launch: str = "") -> Callable[[Round], float]:
    return lambda results: (peer_ns(results, fabric, size, WAYS[way][0])
                            / only(results, launch or f"{fabric} data {size}", way))


def figures(place: int, fabric: str) -> list[Figure]:
    return [
        Figure(f"{fabric}: the peer, ns",
               lambda results: peer_ns(results, fabric, SMALL, "window")),
        *(Figure(f"{fabric}: {way}", faster(fabric, SMALL, way), f"≥ {bounds[place][0]}",
                 str(bounds[place][1])) for way, (_, *bounds) in WAYS.items()),
        Figure(f"{fabric}: `MPI_Fetch_and_op`, one word only",
               lambda results: (peer_ns(results, fabric, SMALL, "window")
                                / peer_ns(results, fabric, SMALL, "atomic"))),
        *(Figure(f"{fabric}: {way}, {title}", faster(fabric, size, way))
          for title, size in LARGE.items() for way in ("apply", "post"))]


def smallest_share(results: Round) -> float:
    return min(only(results, f"{fabric} data {SMALL}", way) for fabric in FABRICS for way in SHARES)


FIGURES = [
    *(figure for place, fabric in enumerate(FABRICS) for figure in figures(place, fabric)),
    *(Figure(f"{fabric} after plain `MPI_Init`: {way}",
             faster(fabric, SMALL, way, f"{fabric} data without thread"))
      for fabric in NEED_NO_THREAD for way in ("carried", "apply", "post")),
    Figure("smallest share of the updates of any rank, %", smallest_share, "≥ 25"),
]
