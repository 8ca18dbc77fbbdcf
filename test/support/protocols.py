"""Runs one protocol on every agent of a graph, over perfect links that each take one round."""

from collections import defaultdict, deque

from dgbo_ros.core.network.fleet import Fleet
from dgbo_ros.core.network.program import Send


def run_protocol(graph, protocol):
    """Each agent's return value, and the longest chain of messages that depended on each other."""
    programs = {agent: protocol(Fleet(graph, agent)) for agent in graph.agents}
    queues, depth, awaited, results = defaultdict(deque), dict.fromkeys(programs, 0), {}, {}
    while programs:
        ready = [agent for agent in programs if agent not in awaited or queues[awaited[agent], agent]]
        assert ready, "deadlock"
        for agent in ready:
            reply = None
            if agent in awaited:
                sent_at, reply = queues[awaited.pop(agent), agent].popleft()
                depth[agent] = max(depth[agent], sent_at + 1)
            try:
                request = programs[agent].send(reply)
                while isinstance(request, Send):
                    assert graph.has_edge(agent, request.recipient)
                    queues[agent, request.recipient].append((depth[agent], request.payload))
                    request = next(programs[agent])
                awaited[agent] = request.sender
            except StopIteration as end:
                results[agent] = end.value
                del programs[agent]
    return results, max(depth.values())


def tapped(program, sent):
    """The same program, whose payloads are also put in `sent`."""
    reply = None
    try:
        while True:
            request = program.send(reply)
            sent += [request.payload] if isinstance(request, Send) else []
            reply = yield request
    except StopIteration as end:
        return end.value
