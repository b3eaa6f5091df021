"""The program that runs Bonmin: FOLDER/task in, FOLDER/answer out, and the log on standard output."""

import pickle
import signal
import sys
from pathlib import Path

import casadi as ca


def main(folder: Path) -> None:
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # ends this process if nobody reads the log any more
    function, options, numbers = pickle.loads((folder / "task").read_bytes())
    solver = ca.nlpsol("bonmin", "bonmin", function, options)
    print("built", flush=True)
    found = solver(**numbers)
    answer = (solver.stats()["return_status"], float(found["f"]), found["x"].full().ravel())
    (folder / "answer").write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
