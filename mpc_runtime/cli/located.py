"""Puts an error from a user's Python file as a sentence that starts with their file and line."""

import ast
import re
import traceback
from pathlib import Path

from ..errors import MpcError

_INSTALLED = Path(__file__).resolve().parents[2]
_OURS = [_INSTALLED / name for name in ("mpc_runtime", "codegen", "hil", "plants")]
_QUOTED = re.compile(r"(?<!\w)'([^']*)'")
_NO_TRUTH = (
    "A CasADi expression has no truth value. Write casadi.if_else or fmax in place of `if` or max, "
    "and two constraints in place of a <= x <= b."
)


def located(error: BaseException, path: Path) -> str:
    """The place is the last one in `path`, or in a file beside it that it imports."""
    frames = [each for each in traceback.extract_tb(error.__traceback__) if _is_theirs(each.filename, path)]
    text = str(error).strip()
    file, line = (frames[-1].filename, frames[-1].lineno) if frames else (str(path), None)
    if isinstance(error, SyntaxError) and _is_theirs(error.filename or "", path):
        file, line, text = str(error.filename), error.lineno, error.msg
    elif frames and (isinstance(error, MpcError) or "unexpected keyword" in text):
        line = _culprit(frames[-1], text)
    text = _sentence(error, text)
    return f"{file}, line {line}: {text}" if line else f"{file}: {text}"


def _sentence(error: BaseException, text: str) -> str:
    if isinstance(error, MpcError):
        return text
    if isinstance(error, SyntaxError) and re.search("null bytes|codec can't decode|Non-UTF-8", text):
        return "This is not UTF-8 text. Save it in that encoding."
    if isinstance(error, SystemExit):
        return f"The file exits with {error.code!r}. Put that under `if __name__ == '__main__':`."
    if re.search("truth value of a (CasADi|numeric MX)", text):
        return _NO_TRUTH
    return f"{type(error).__name__}: {_gist(text)}"


def _is_theirs(filename: str, path: Path) -> bool:
    file = Path(filename).resolve()
    if file == path.resolve():
        return True
    foreign = {"site-packages", "dist-packages"} & set(file.parts) or any(map(file.is_relative_to, _OURS))
    return file.is_relative_to(path.resolve().parent) and file.is_file() and not foreign


def _gist(text: str) -> str:
    """CasADi's messages run to many lines: a list of overloads, or a trail through its own sources."""
    lines = text.splitlines() or [""]
    if "Possible prototypes" in text:
        return lines[0]
    return lines[-1].rsplit(".cpp:", 1)[-1].lstrip("0123456789: ") if ".cpp:" in text else " ".join(lines)


def _culprit(frame: traceback.FrameSummary, text: str) -> int | None:
    """`Problem(...)` spans many lines, and Python blames its first. This finds the one that `text` names."""
    try:
        tree = ast.parse(Path(frame.filename).read_bytes())
    except (OSError, SyntaxError, ValueError):
        return frame.lineno
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    call = next((c for c in calls if (c.lineno, c.end_lineno) == (frame.lineno, frame.end_lineno)), None)
    if call is None:
        return frame.lineno
    mode, quoted = re.search(f"[Mm]ode {_QUOTED.pattern}", text), _QUOTED.search(text)
    made = [each for each in calls if mode and _makes_mode(each, mode[1])]
    if len(made) == 1:
        call = made[0]
    elif quoted and "symbol" not in text:
        spelled = [
            node for node in ast.walk(call) if isinstance(node, ast.Constant) and node.value == quoted[1]
        ]
        if len(spelled) == 1:
            return spelled[0].lineno
    given = {each.arg: each.value for each in call.keywords}
    if quoted and "unexpected keyword" in text:
        return given.get(quoted[1], call).lineno
    # What follows the first comma or stop is advice, which may name other arguments.
    words = re.findall(r"\w+", re.split(r"[,.] ", _QUOTED.sub("", text))[0])
    value = next((given[word] for word in words if word in given), call)
    entry = re.match(r"Entry (\d+) of", text)
    if (
        entry
        and isinstance(value, ast.List)
        and not any(isinstance(each, ast.Starred) for each in value.elts)
    ):
        return value.elts[min(int(entry[1]), len(value.elts)) - 1].lineno
    return value.lineno


def _makes_mode(call: ast.Call, name: str) -> bool:
    names = [*call.args[:1], *(each.value for each in call.keywords if each.arg == "name")]
    is_mode = ast.unparse(call.func).rpartition(".")[2] == "Mode"
    return is_mode and any(isinstance(each, ast.Constant) and each.value == name for each in names)
