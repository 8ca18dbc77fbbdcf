"""The dgbo command."""

import importlib
import io
import sys
from collections.abc import Sequence

from dgbo_ros.cli.arguments import parse_arguments
from dgbo_ros.cli.signals import interrupt_on_signals
from dgbo_ros.core.errors import InputError, RunError


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 finished, 2 bad input, 130 interrupted, 1 anything else."""
    name, arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale lacks must not end a run
    try:
        with interrupt_on_signals():
            # Each command is a module that is imported only when chosen, so that --help answers at once.
            importlib.import_module(f"dgbo_ros.cli.{name}").execute(arguments)
    except (InputError, RunError) as error:
        print(f"dgbo: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        if name == "run":
            print("dgbo: interrupted. Run it again, without --fresh, to resume.", file=sys.stderr)
        return 130
    return 0
