import argparse
import importlib
import os
import platform
from importlib.metadata import version

PARTS = (
    "transfer",
    "accuracy",
    "tail",
    "constants",
    "coverage",
    "dates",
    "statuses",
    "studies",
    "cycles",
    "new_curves",
    "speed",
    "scale",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description="Print Markdown tables."
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {PARTS}; default: all")
    parts = parser.parse_args().parts or PARTS
    if set(parts) - set(PARTS):
        parser.error(f"choose from {PARTS}")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "xarray"))
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, "
        f"{libraries}"
    )
    for part in parts:
        print(f"\n## {part.capitalize()}")
        importlib.import_module(f"benchmarks.{part}").main()
