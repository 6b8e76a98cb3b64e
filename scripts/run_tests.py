"""Set up if need be, then run the tests. Arguments go to pytest."""

import os
import subprocess
import sys

from environment import PYTHON, ROOT, prepare

prepare("dev", programs=[("Xvfb", "xvfb"), ("xauth", "xauth"), ("git", "git")])
# The tests start many processes, and each would otherwise compile SciPy and numba from source.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.exit(
    subprocess.run(
        [str(PYTHON), "-m", "pytest", "-n", "auto", "--dist", "worksteal", *sys.argv[1:]], cwd=ROOT
    ).returncode
)
