"""Draws docs/closed-loop.png: two days of the heat pump under MPC, and under its thermostat."""

from io import BytesIO
from pathlib import Path

from matplotlib.ticker import MultipleLocator
from PIL import Image

import codegen
import hil
from mpc_runtime import Feedback, Policy
from plants.heat_pump import HOUR, conventional, problem

PICTURE = Path(__file__).parents[1] / "docs" / "closed-loop.png"
COLOURS = 96  # a palette keeps the file small


def main() -> None:
    policies: dict[str, Policy] = {
        "MPC": codegen.build_controller(problem),
        "thermostat": Feedback(problem, conventional),
    }
    runs = [hil.simulate(problem, policy, duration=48 * HOUR) for policy in policies.values()]
    figure = runs[0].plot(runs[1])
    for text, name, run in zip(figure.legends[0].get_texts(), policies, runs, strict=True):
        text.set_text(f"{name}: {run.cost:.2f}")
    figure.legends[0].set_title("cost: electricity, starts and discomfort")
    for axis in figure.axes[:3]:
        axis.set_ylabel(f"{axis.get_ylabel()}, °C")
    last = figure.axes[-1]
    last.xaxis.set_major_locator(MultipleLocator(6 * HOUR))
    last.xaxis.set_major_formatter(lambda time, _: f"{time / HOUR:g}")
    last.set_xlabel("hours")
    figure.set_size_inches(9, 5.4)
    figure.savefig(drawn := BytesIO(), dpi=130)
    Image.open(drawn).convert("RGB").quantize(COLOURS).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size // 1024} KiB")


if __name__ == "__main__":
    main()
