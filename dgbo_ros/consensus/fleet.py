"""The two things an agent can do with the others: sum over all of them, or swap with its neighbours."""

import numpy as np
from numpy.typing import ArrayLike

from dgbo_ros.consensus.fixed_point import EXACT, FixedPoint, Words
from dgbo_ros.consensus.messages import Iterate, PartialSum, Vectors
from dgbo_ros.consensus.program import PeerError, Program, Receive, Send
from dgbo_ros.study.graph import Graph
from dgbo_ros.study.parameters import Array


class Fleet:
    """One agent's side of the fleet during one step. All agents make the same calls in the same order."""

    def __init__(self, graph: Graph, agent: str) -> None:
        self.graph = graph
        self.agent = agent
        self.size = len(graph.agents)
        self.rank = graph.agents.index(agent)
        self.rounds = 0
        """Neighbour exchanges so far that had to happen one after another."""
        self._hears, self._tells = graph.hears(agent), graph.tells(agent)

    def sum(self, label: str, values: ArrayLike, scale: float | None = None) -> Program[Array]:
        """Every agent's `values` added up, bit for bit the same on each.

        With `scale`, the values' rough size as all agents know it, an element takes 8 bytes on the wire.
        Without, it takes 264, and any size will do.
        """
        array = np.asarray(values, dtype=float)
        form = EXACT if scale is None else FixedPoint.for_scale(scale)
        words = form.encode(array.ravel(), self.size)
        up, down = self.graph.up_tree, self.graph.down_tree

        for child in (other for other in self._hears if up.get(other) == self.agent):
            words = form.add(words, (yield from self._receive_words(child, label, form, len(words))))
        if self.agent != self.graph.root:
            yield Send(up[self.agent], PartialSum(label, False, form.exponent, form.width, words))
            words = yield from self._receive_words(down[self.agent], label, form, len(words))
        for child in (other for other in self._tells if down.get(other) == self.agent):
            yield Send(child, PartialSum(label, True, form.exponent, form.width, words))

        self.rounds += self.graph.sum_rounds
        return form.decode(words).reshape(array.shape)

    def adopt(self, label: str, values: Array) -> Program[Array]:
        """The root's `values`, exactly: for what agents compute alike but for the last bits."""
        return (yield from self.sum(label, values * (self.agent == self.graph.root)))

    def exchange(self, label: str, vectors: Vectors) -> Program[dict[str, Vectors]]:
        """Sends `vectors` to the out-neighbours, and returns the in-neighbours' by agent."""
        payload = Iterate(label, vectors)
        for other in self._tells:
            yield Send(other, payload)
        heard = {}
        for other in self._hears:
            reply = yield Receive(other)
            if (
                not isinstance(reply, Iterate)
                or reply.label != label
                or _sizes(reply.vectors) != _sizes(vectors)
            ):
                raise PeerError(other, f"iterate '{label}'")
            heard[other] = reply.vectors
        self.rounds += self.size > 1
        return heard

    @staticmethod
    def _receive_words(sender: str, label: str, form: FixedPoint, length: int) -> Program[Words]:
        reply = yield Receive(sender)
        expected = (label, form.exponent, form.width, length)
        if (
            isinstance(reply, PartialSum)
            and (reply.label, reply.exponent, reply.width, len(reply.words)) == expected
        ):
            return reply.words
        raise PeerError(sender, f"sum '{label}'")


def _sizes(vectors: Vectors) -> dict[str, int]:
    return {name: len(values) for name, values in vectors.items()}
