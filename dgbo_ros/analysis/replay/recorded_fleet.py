"""A fleet whose other agents are a recording."""

import itertools

import numpy as np

from dgbo_ros.analysis.replay.transcript import Difference, Try
from dgbo_ros.core.arrays import Array
from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.masks import FixedPoint, Words
from dgbo_ros.core.network.messages import Iterate, PartialSum, Vectors
from dgbo_ros.core.network.program import Program

_PREAMBLE = ("turn", "keys", "answered")
_ROUNDING = 1e-9


class Incomplete(Exception):
    """The bag lacks a message of this attempt."""


class RecordedFleet(Fleet):
    """Its programs never wait. Every total is the recorded one, whatever this agent puts in."""

    def __init__(self, graph: Graph, agent: str, changed: bool, attempt: Try, step: int) -> None:
        super().__init__(graph, agent, changed)
        self._step = step
        self._totals: dict[tuple[str, str], list[PartialSum]] = {}
        self._iterates: dict[str, list[Iterate]] = {}
        for link, payloads in attempt.items():
            unbroken = [payloads[n] for n in itertools.takewhile(payloads.__contains__, itertools.count())]
            self._totals[link] = [
                each
                for each in unbroken
                if isinstance(each, PartialSum) and each.total and each.label not in _PREAMBLE
            ]
            if link[1] == agent:
                self._iterates[link[0]] = [each for each in unbroken if isinstance(each, Iterate)]
        self.sums = self._exchanges = 0

    def adopt(self, label: str, values: Array) -> Program[Array]:
        adopted = yield from super().adopt(label, values)
        if not np.allclose(adopted, values, rtol=0, atol=_ROUNDING):
            raise Difference(
                self._step, f"the '{label}' that was sent does not follow from the sums before it"
            )
        return adopted

    def exchange(self, label: str, vectors: Vectors) -> Program[dict[str, Vectors]]:
        yield from ()
        self._exchanges += 1
        heard = {other: self._iterates.get(other, []) for other in self._hears}
        # What is missing matters only to this agent's own part, which is checked apart.
        return {
            other: each[self._exchanges - 1].vectors if self._exchanges <= len(each) else vectors
            for other, each in heard.items()
        }

    def _add(self, label: str, words: Words, form: FixedPoint) -> Program[Words]:
        yield from ()
        if self.size == 1:
            return words
        copies = {link: totals[self.sums] for link, totals in self._totals.items() if self.sums < len(totals)}
        if not copies:
            raise Incomplete
        self.sums += 1
        first, total = next(iter(copies.items()))
        for (sender, recipient), each in copies.items():
            if (each.label, len(each.words)) != (label, len(words)):
                raise Difference(
                    self._step, f"{sender} sent {recipient} the sum '{each.label}' where '{label}' was due"
                )
            if not np.array_equal(each.words, total.words):
                raise Difference(
                    self._step, f"{recipient} and {first[1]} were sent different totals of '{label}'"
                )
        return total.words
