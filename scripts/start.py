"""Set up if need be, then run `myoloop` with these arguments."""

import subprocess
import sys

from environment import PYTHON, prepare

prepare()
process = subprocess.Popen([str(PYTHON), "-P", "-m", "app", *sys.argv[1:]])
while process.returncode is None:
    try:
        process.wait()
    except KeyboardInterrupt:
        continue  # Myoloop got it too, and is closing its session
sys.exit(process.returncode)
