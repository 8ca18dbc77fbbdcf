"""The live view. It only observes: whatever goes wrong in it, the fleet goes on."""

import sys
import threading
import time
from pathlib import Path

from dgbo_ros.analysis.report import page
from dgbo_ros.analysis.report.fleet import INCOMPLETE, Ending
from dgbo_ros.analysis.report.run_data import OtherRun, RunData
from dgbo_ros.core.recording import topics
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.core.storage.folder import earlier_result
from dgbo_ros.core.web.files import NOT_FOUND, file_reply
from dgbo_ros.core.web.link import Address, listen, new_token
from dgbo_ros.core.web.server import Reply, Request

_HEAD = b'<link rel="stylesheet" href="view.css?token=TOKEN">'
_TAIL = b"".join(
    b'<script src="%s.js?token=TOKEN"></script>' % name for name in (b"plotly", b"view", b"live")
)
_LAST_LOOK = 3.0  # s for an open tab to fetch the end


class LiveView:
    """A sink of the event stream, and a context that ends with the block that it watches.

    `timed` says whether an agent's silence means that it is lost. `out` is the folder of a run that ends with
    the block, and None if the fleet goes on.
    """

    def __init__(self, name: str, address: Address, timed: bool, out: Path | None) -> None:
        self._data = RunData(name)
        self._timed, self._out = timed, out
        self._lock = threading.Lock()
        self._ending: Ending | None = None
        self._watched = False
        self._failed = False
        self._end_fetched = threading.Event()
        self._token = new_token()
        self._server, link = listen(address, self._token, self._route)
        print(f"The live view is at {link}", flush=True)

    def __call__(self, recorded: Recorded) -> None:
        try:
            with self._lock:
                self._take(recorded)
        except Exception as error:
            if not self._failed:
                print(
                    f"dgbo: warning: the live view skips a message on {recorded.topic} ({error}).",
                    file=sys.stderr,
                )
            self._failed = True

    def __enter__(self) -> "LiveView":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._ending = self._ending_by(error)
        try:
            if self._watched and self._end_fetched.wait(_LAST_LOOK):
                time.sleep(0.1)  # the reply is on its way
        finally:
            self._server.close()

    def _ending_by(self, error: BaseException | None) -> Ending:
        if self._out is None:
            return Ending(
                None,
                "This view was closed, and shows how the fleet stood then. The fleet does not depend on it.",
            )
        if error is None:
            result = earlier_result(self._out)
            if result.get("completed", True):
                return Ending("finished", "")
            return Ending(INCOMPLETE, f"The fleet did not do its job. {result['message']}")
        if isinstance(error, KeyboardInterrupt):
            return Ending("interrupted", "The run was interrupted. Run it again, without --fresh, to resume.")
        return Ending("failed", f"The run has failed. {error}")

    def _take(self, recorded: Recorded) -> None:
        try:
            self._data.take(recorded)
        except OtherRun:  # the fleet has started over
            self._data.forget_run(keep_study=not recorded.topic.endswith(f"/{topics.RUN}"))
            self._data.take(recorded)

    def _route(self, request: Request) -> Reply:
        path = request.path
        if request.body is not None:
            return NOT_FOUND
        if path == "/state":
            return self._state()
        if path == "/":
            html = page.filled(_HEAD, _TAIL).replace(b"TOKEN", self._token.encode())
            return Reply(html, "text/html; charset=utf-8", inline_styles=True)
        if path == "/plotly.js":
            return Reply(page.plotting_library(), "text/javascript; charset=utf-8")
        return file_reply(page.STATIC, path[1:], self._token)

    def _state(self) -> Reply:
        self._watched, ending = True, self._ending
        with self._lock:
            content = page.live_content(self._data, time.time() if self._timed else None, ending)
        if ending:
            self._end_fetched.set()
        return Reply.of_json({**content, "over": ending is not None})
