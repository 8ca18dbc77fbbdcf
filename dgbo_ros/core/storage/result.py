"""What a run gives back. Every command imports this, `dgbo --help` too, so it imports no library."""

from typing import Any

RESULT_FORMAT = 2


class Result(dict[str, Any]):
    """The content of `result.json`. Its keys can also be read as attributes: `result.best`."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"a result has no '{name}', only {', '.join(self)}") from None
