"""Set Tomolab up if need be, then start it. Arguments go to the ``tomolab`` command."""

import sys

import _environment
import _system


def main() -> int:
    if _system.has_screen():
        # Not fatal: under Wayland, Qt runs without the X libraries.
        _system.provide(_system.missing_packages(virtual_screen=False))
    _environment.install()
    return _environment.run(_environment.program("tomolab"), *sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
