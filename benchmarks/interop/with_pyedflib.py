"""Runs in pyedflib's environment: with_pyedflib.py FILE.bdf OUT.npz"""

import sys

import numpy as np
from pyedflib import highlevel

if __name__ == "__main__":
    signals, headers, _ = highlevel.read_edf(sys.argv[1])
    np.savez(sys.argv[2], signals=signals, fs=headers[0]["sample_frequency"])
