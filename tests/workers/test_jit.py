"""Trouble with the compiled kernels on disk costs time, and never the run."""

import os
import subprocess
import sys

PROGRAM = """
import resource, signal, sys
from firmgrid.workers.jit import kernel

@kernel
def double(x):
    return 2 * x

if sys.argv[1] == "full":
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(double(21), sum(double.stats.cache_hits.values()))
"""


def test_a_full_disk_and_damaged_files(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)

    def answer_and_hits(disk="free"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
        return subprocess.check_output([sys.executable, tmp_path / "program.py", disk], env=environment).split()

    assert answer_and_hits("full") == answer_and_hits() == [b"42", b"0"]
    for pattern, keep in (("*.nbi", 0), ("*.nbc", 100)):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(path.read_bytes()[:keep])
        assert answer_and_hits() == [b"42", b"0"]
    assert answer_and_hits() == [b"42", b"1"]
