"""The `xwarp` command."""

import io
import signal
import sys
import threading
import warnings

from xwarp._cli.arguments import parse
from xwarp._wording import as_message


def main(arguments: list[str] | None = None) -> int:
    given = parse(arguments)
    from xwarp._cli import demo, equate, fit

    def say(kind: str, message: object) -> None:
        print(f"xwarp: {kind}: {as_message(message).for_command(given.flags)}", file=sys.stderr)

    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # labels may be in any script
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            {"fit": fit.run, "equate": equate.run, "demo": demo.run}[given.command](given)
        except (ValueError, TypeError, OSError, MemoryError) as error:
            say("error", error if str(error) else "Out of memory. Stream the data with --chunks.")
            return 1
        except KeyboardInterrupt:
            say("interrupted", "nothing was written.")
            return 130
    return 0
