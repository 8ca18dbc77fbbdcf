"""Spins nodes on a thread of their own, which leaves the main thread free for signals."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node


@contextmanager
def spinning(nodes: Sequence[Node], on_error: Callable[[BaseException], None]) -> Iterator[None]:
    """The nodes share a context. An error in a callback ends the spinning, and is passed to `on_error`."""
    executor = SingleThreadedExecutor(context=nodes[0].context)
    stopping = threading.Event()
    for node in nodes:
        executor.add_node(node)

    def spin() -> None:
        try:
            while not stopping.is_set():
                executor.spin_once(timeout_sec=0.5)
        except BaseException as error:
            on_error(error)

    thread = threading.Thread(target=spin, name="executor")
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        executor.wake()
        thread.join()
        executor.shutdown(timeout_sec=0)  # left to the garbage collector, it may print a traceback
