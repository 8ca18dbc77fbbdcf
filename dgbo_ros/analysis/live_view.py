"""The live view. It only observes: whatever goes wrong in it, the fleet goes on."""

import secrets
import sys
import threading
import time
from typing import Any

from dgbo_ros.analysis.report import page
from dgbo_ros.analysis.report.digest import Digest
from dgbo_ros.core.recording.stream import Recorded
from dgbo_ros.core.web.files import NOT_FOUND, file_reply
from dgbo_ros.core.web.link import listen
from dgbo_ros.core.web.server import Reply
from dgbo_ros.tuning.preferences.judges import Web

_HEAD = b'<link rel="stylesheet" href="view.css?token=TOKEN">'
_TAIL = b"".join(
    b'<script src="%s.js?token=TOKEN"></script>' % name for name in (b"plotly", b"view", b"live")
)
_LAST_LOOK = 3.0  # s for an open tab to fetch the end


class Dashboard:
    """A sink for messages, from any thread. `timed` says whether an agent's silence means that it is lost."""

    def __init__(self, name: str, address: Web, timed: bool) -> None:
        self._digest, self._timed, self._lock = Digest(name), timed, threading.Lock()
        self._over = self._watched = self._failed = False
        self._told = threading.Event()
        self._token = secrets.token_hex(16)
        self._server, link = listen(address, [address.port or 0], self._token, self._route)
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
            if self._watched and self._told.wait(_LAST_LOOK):
                time.sleep(0.1)  # the reply is on its way
        finally:
            self._server.close()

    def _route(self, path: str, body: dict[str, Any] | None) -> Reply:
        if body is not None:
            return NOT_FOUND
        if path == "/state":
            self._watched, over = True, self._over
            with self._lock:
                content = page.content(
                    self._digest, live=True, now=time.time() if self._timed and not over else None
                )
            if over:
                self._told.set()
            return Reply.of_json({**content, "over": over})
        if path == "/":
            html = page.filled(_HEAD, _TAIL).replace(b"TOKEN", self._token.encode())
            return Reply(html, "text/html; charset=utf-8", inline_styles=True)
        if path == "/plotly.js":
            return Reply(page.plotting_library(), "text/javascript; charset=utf-8")
        return file_reply(page.STATIC, path[1:], self._token)
