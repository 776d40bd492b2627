"""Run a script in a Python process of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parent.parent


def start(script, environment=(), **options):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("TQDM")}
    return subprocess.Popen(
        [sys.executable, "-c", f"import lundberg as lb\n{textwrap.dedent(script)}"],
        cwd=ROOT,
        env=inherited | {"OPENBLAS_NUM_THREADS": "1"} | dict(environment),
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options},
    )


def output(script, **options):
    """What it printed, and what it wrote to standard error."""
    with start(script, **options) as process:
        try:
            printed, errors = process.communicate(timeout=180)
        finally:
            process.kill()
    assert process.returncode == 0, errors
    return printed, errors
