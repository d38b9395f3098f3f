"""How many workers fit on a cluster's nodes, and on which. A worker cannot span two nodes."""

import math
from collections import Counter
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass

from para.errors import WorkerError

Resources = Mapping[str, float]

_UNITS = 10_000  # Ray counts resources in ten-thousandths.
_DEVICES = ("GPU", "TPU", "NPU", "HPU", "neuron_cores")  # A fraction must come from one device.


@dataclass(frozen=True)
class Node:
    """A live node's resources."""

    name: str
    total: Resources
    unclaimed: Resources  # The total, less what this process's open planners hold. This is exact.
    free: Resources  # The total, less what any program holds. This may be slightly out of date.


class Placement:
    """Counts and places workers that each reserve `resources`."""

    def __init__(self, resources: Resources) -> None:
        self.needs = {name: amount for name, amount in resources.items() if amount}
        self._names_cpu = "CPU" in resources
        # A node with no CPUs, such as a head node, is not meant for work. It is used only if the
        # workers ask for zero CPUs and for some resource other than memory.
        self._any_node = resources.get("CPU") == 0 and bool(self.needs.keys() - {"memory"})

    def __str__(self) -> str:
        return " and ".join(f"{amount:g} {name}" for name, amount in self.needs.items()) or "a node"

    def count(self, nodes: list[Node], wanted: int | None) -> int:
        """The number of workers to start: `wanted`, or by default as many as fit.

        Raises if they would not fit even when other programs have released their resources.
        """
        nodes = self._usable(nodes)
        if not nodes:
            raise WorkerError("no live node of the Ray cluster has CPUs; add one that has")
        if not self.needs:
            return wanted or max(1, int(sum(node.total["CPU"] for node in nodes)))
        most = sum(self._fitting(node.unclaimed) for node in nodes)
        if most < (wanted or 1):
            raise WorkerError(self._shortage(nodes, wanted or 1, most))
        return wanted or sum(self._fitting(node.free) for node in nodes) or most

    def cpu_share(self, nodes: list[Node], workers: int) -> float:
        """The CPUs that each worker reserves: one if enough are free, or else a fraction."""
        if self._names_cpu:
            return 0
        free = [max(0, node.free.get("CPU", 0)) for node in self._usable(nodes)]
        if workers <= sum(map(int, free)):
            return 1
        # Allow for one extra worker on each node, since a node's remainder cannot be used.
        return math.floor(_UNITS * sum(free) / (workers + len(free))) / _UNITS

    def places(
        self,
        nodes: list[Node],
        taken: Mapping[str, int],
        share: float,
        avoided: Container[str] = (),
    ) -> Iterator[tuple[str, dict[str, float]]]:
        """Yield a node, and what to reserve there, for each further worker that fits.

        Workers are spread in proportion to CPUs; `taken` counts those already on each node. The
        `share` of a CPU is reserved only where it is free, so it never keeps a worker out. Nodes in
        `avoided` come last.
        """
        nodes, load = self._usable(nodes), Counter(taken)
        room = {node.name: self._fitting(node.free) if self.needs else math.inf for node in nodes}
        shares = {n.name: _how_many_fit("CPU", share, n.free) if share else 0 for n in nodes}

        def crowding(node: Node) -> tuple[bool, bool, float]:
            name = node.name
            return name in avoided, shares[name] <= 0, load[name] / (node.total.get("CPU") or 1)

        while nodes := [node for node in nodes if room[node.name]]:
            name = min(nodes, key=crowding).name
            yield name, {**self.needs, "CPU": share} if shares[name] > 0 else dict(self.needs)
            load[name] += 1
            room[name] -= 1
            shares[name] -= 1

    def _usable(self, nodes: list[Node]) -> list[Node]:
        return [node for node in nodes if self._any_node or node.total.get("CPU")]

    def _fitting(self, supply: Resources) -> int:
        return min(_how_many_fit(name, amount, supply) for name, amount in self.needs.items())

    def _shortage(self, nodes: list[Node], workers: int, most: int) -> str:
        advice = "ask for fewer workers or smaller worker_resources, or add nodes"
        for name, amount in self.needs.items():
            supply = sum(node.unclaimed.get(name, 0) for node in nodes)
            if _how_many_fit(name, amount, {name: supply}) < workers and supply < workers * amount:
                return (
                    f"{workers} workers need {workers * amount:g} {name}, but the cluster has "
                    f"{supply:g} that no open planner holds, on nodes with CPUs; {advice}"
                )
        return (
            f"a worker needs {self} on one node, so the cluster's {len(nodes)} usable nodes "
            f"have room for {most}, not {workers}; {advice}"
        )


def _how_many_fit(name: str, amount: float, supply: Resources) -> int:
    have, need = max(0, round(supply.get(name, 0) * _UNITS)), max(1, round(amount * _UNITS))
    if name in _DEVICES and need < _UNITS:
        devices, rest = divmod(have, _UNITS)
        return devices * (_UNITS // need) + rest // need
    return have // need
