"""Warming up in a child process."""

import subprocess
import sys

_WITHOUT_QT = """
import sys
from napari_tomolab._ui.warming import compile_all
compile_all()
from qtpy.QtWidgets import QApplication
sys.exit(QApplication.instance() is not None)
"""
_QUITTING = """
import atexit, subprocess, time
from napari_tomolab._ui import warming
children, start = [], subprocess.Popen
subprocess.Popen = lambda *a, **k: children.append(start(*a, **k)) or children[-1]
atexit.register(lambda: print(children[0].wait(10) != 0))
warming._CHILD = "import time; time.sleep(30)"
assert warming.warm_up() is warming.warm_up()
while not children:
    time.sleep(0.01)
time.sleep(0.2)
"""


def test_every_step_runs_without_a_window():
    assert subprocess.run([sys.executable, "-c", _WITHOUT_QT], check=False).returncode == 0


def test_quitting_ends_the_child():
    done = subprocess.run([sys.executable, "-c", _QUITTING], capture_output=True, check=True)
    assert done.stdout.strip() == b"True"
