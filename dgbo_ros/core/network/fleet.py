"""The two things an agent can do with the others: sum over all of them, or swap with its neighbours."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from dgbo_ros.core.arrays import Array
from dgbo_ros.core.errors import RunError
from dgbo_ros.core.limits import MESSAGE_BYTES
from dgbo_ros.core.network.graph import Graph
from dgbo_ros.core.network.masks import EXACT, FixedPoint, Masks, Words
from dgbo_ros.core.network.messages import Iterate, PartialSum, Payload, Vectors
from dgbo_ros.core.network.program import Program, Receive, Send


class Fleet:
    """One agent's side of the fleet during one step. All agents make the same calls in the same order."""

    def __init__(self, graph: Graph, agent: str, changed: bool = False) -> None:
        self.graph = graph
        self.agent = agent
        self.size = len(graph.agents)
        self.rank = graph.agents.index(agent)
        self.changed = changed
        """Whether the members have just changed. A query that is summed again would give away their part."""
        self.rounds = 0
        """Neighbour exchanges so far that had to happen one after another."""
        self.parts: list[tuple[float, float]] = []
        """For each sum, a weighted total of this agent's values, and that of their sizes."""
        self._hears, self._tells = graph.hears(agent), graph.tells(agent)
        self._masks: Masks | None = None

    def mask(self, secret: bytes) -> Program[None]:
        """Spreads public keys, in one sum. All later sums are masked."""
        masks = Masks(secret)
        slots = np.zeros((self.size, len(masks.public)), dtype=np.int64)
        slots[self.rank] = masks.public
        keys = yield from self._add("keys", slots.ravel(), FixedPoint(0, 1))
        masks.pair(list(keys.reshape(slots.shape)), self.rank)
        self._masks = masks

    def sum(self, label: str, values: ArrayLike, scale: float | None = None) -> Program[Array]:
        """Every agent's `values` added up, bit for bit the same on each.

        With `scale`, the values' rough size as all agents know it, an element takes 8 bytes on the wire.
        Without, it takes 264, and any size will do.
        """
        array = np.asarray(values, dtype=float)
        form = EXACT if scale is None else FixedPoint.for_scale(scale)
        words = form.encode(array.ravel(), self.size)
        self.parts.append((float(array.ravel() @ _weights(array.size)), float(np.abs(array).sum())))
        if self._masks:
            words = self._masks.hide(words, form)
        return form.decode((yield from self._add(label, words, form))).reshape(array.shape)

    def adopt(self, label: str, values: Array) -> Program[Array]:
        """Gives every agent the root's `values`, for what all compute alike but for the last bits."""
        part = values if self.agent == self.graph.root else np.zeros_like(values)
        return (yield from self.sum(label, part))

    def exchange(self, label: str, vectors: Vectors) -> Program[dict[str, Vectors]]:
        """Sends `vectors` to the out-neighbours, and returns the in-neighbours' by agent."""

        def fits(reply: Payload) -> bool:
            return (
                isinstance(reply, Iterate)
                and reply.label == label
                and _sizes(reply.vectors) == _sizes(vectors)
            )

        payload = Iterate(label, vectors)
        for other in self._tells:
            yield Send(other, payload)
        heard = {}
        for other in self._hears:
            heard[other] = (yield Receive(other, fits)).vectors
        if self.size > 1:
            self.rounds += 1
        return heard

    def _add(self, label: str, words: Words, form: FixedPoint) -> Program[Words]:
        expected = (label, form.exponent, form.width, len(words))

        def fits(reply: Payload) -> bool:
            return (
                isinstance(reply, PartialSum)
                and (reply.label, reply.exponent, reply.width, len(reply.words)) == expected
            )

        if words.nbytes > MESSAGE_BYTES:
            raise RunError(
                f"the sum '{label}' exceeds the limit of {MESSAGE_BYTES:,} bytes. Use fewer parameters."
            )
        up, down = self.graph.up_tree, self.graph.down_tree
        for child in (other for other in self._hears if up.get(other) == self.agent):
            words = form.add(words, (yield Receive(child, fits)).words)
        if self.agent != self.graph.root:
            yield Send(up[self.agent], PartialSum(label, False, form.exponent, form.width, words))
            words = (yield Receive(down[self.agent], fits)).words
        for child in (other for other in self._tells if down.get(other) == self.agent):
            yield Send(child, PartialSum(label, True, form.exponent, form.width, words))
        self.rounds += self.graph.sum_rounds
        return words


@lru_cache(maxsize=32)
def _weights(count: int) -> Array:
    return np.cos(np.arange(count))


def _sizes(vectors: Vectors) -> dict[str, int]:
    return {name: len(values) for name, values in vectors.items()}
