"""The live view. It only observes: whatever goes wrong in it, the fleet goes on."""

import sys
import threading
import time

from dgbo_ros.analysis.report import page
from dgbo_ros.analysis.report.run_data import RunData
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.core.web.files import NOT_FOUND, file_reply
from dgbo_ros.core.web.link import Address, listen, new_token
from dgbo_ros.core.web.server import Reply, Request

_HEAD = b'<link rel="stylesheet" href="view.css?token=TOKEN">'
_TAIL = b"".join(
    b'<script src="%s.js?token=TOKEN"></script>' % name for name in (b"plotly", b"view", b"live")
)
_LAST_LOOK = 3.0  # s for an open tab to fetch the end


class LiveView:
    """A sink of the event stream. `timed` says whether an agent's silence means that it is lost."""

    def __init__(self, name: str, address: Address, timed: bool) -> None:
        self._digest = RunData(name)
        self._timed = timed
        self._lock = threading.Lock()
        self._over = False
        self._watched = False
        self._failed = False
        self._end_fetched = threading.Event()
        self._token = new_token()
        self._server, link = listen(address, self._token, self._route)
        print(f"The live view is at {link}", flush=True)

    def __call__(self, recorded: Recorded) -> None:
        try:
            with self._lock:
                self._digest.take(recorded)
        except Exception as error:
            if not self._failed:
                print(
                    f"dgbo: warning: the live view skips a message on {recorded.topic} ({error}).",
                    file=sys.stderr,
                )
            self._failed = True

    def close(self) -> None:
        self._over = True
        try:
            if self._watched and self._end_fetched.wait(_LAST_LOOK):
                time.sleep(0.1)  # the reply is on its way
        finally:
            self._server.close()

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
        self._watched = True
        over = self._over
        now = time.time() if self._timed and not over else None
        with self._lock:
            content = page.content(self._digest, live=True, now=now)
        if over:
            self._end_fetched.set()
        return Reply.of_json({**content, "over": over})
