"""The command line's entry point."""

import argparse
from collections.abc import Sequence
from typing import Any

from .._runtime import stored
from .._version import __version__
from . import comparison, interval, output, plan, table, verified


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 if some study has no interval, or 2 for bad input."""
    parser = argparse.ArgumentParser(
        prog="jaxprev",
        description="Prevalence from an imperfect test, with an interval that covers it.",
        epilog="Example: jaxprev interval 50/3330 --sensitivity 130/157 --specificity 368/371",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    modules: dict[str, Any] = {"interval": interval, "table": table, **comparison.COMMANDS}
    for name, module in (modules | {"verified": verified, "plan": plan}).items():
        description = getattr(module, "description", module.__doc__ or "")
        command = commands.add_parser(
            name,
            help=description.partition("\n")[0],
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.add_argument(
            "--no-cache", action="store_true", help="neither read nor keep compiled kernels"
        )
        command.set_defaults(run=module.run)
    parsed = parser.parse_args(arguments)
    try:
        with stored.kernels_kept(not parsed.no_cache):
            return parsed.run(parsed)
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        return 141
    except (ValueError, ImportError, OSError) as error:
        output.complain(error)
        return 2
    except MemoryError:
        output.complain("There is not enough memory for this input.")
        return 2
    except KeyboardInterrupt:
        return 130
