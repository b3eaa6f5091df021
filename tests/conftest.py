import os
from pathlib import Path

# Test builds stay out of the user's cache, and are shared between workers and runs.
os.environ.setdefault("MPC_RUNTIME_CACHE", str(Path(__file__).parents[1] / "build/test-cache"))
os.environ.setdefault("MPLBACKEND", "Agg")
