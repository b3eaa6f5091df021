from dataclasses import replace
from io import BytesIO

import pytest
from report_helpers import made_up_run

from mpc_runtime import InputError


def test_plot_shows_both_runs_with_their_peaks_and_limits():
    first, second = made_up_run(50_000), made_up_run(100)
    first.cycles.state[31_415] = 9
    axes = first.plot(second).axes
    assert [axis.get_ylabel() for axis in axes] == ["level", "valve", "mode", "step time, ms"]
    long, short, limit = (line.get_ydata() for line in axes[0].lines)
    assert (long.max(), len(short), list(limit)) == (9, 100, [1.5, 1.5])
    assert len(long) < 6000
    assert [label.get_text() for label in axes[2].get_yticklabels()] == ["off", "on"]


def test_names_are_not_read_as_mathematics():
    name = r"$\nonsense{$"
    figure = made_up_run(10, (name,), ("off", name), name).plot()
    figure.savefig(picture := BytesIO(), format="png")
    assert picture.getvalue().startswith(b"\x89PNG")
    assert figure.axes[0].get_ylabel() == name


def test_what_cannot_be_drawn_is_refused():
    run = made_up_run(10)
    with pytest.raises(InputError, match="no state in common"):
        run.plot(made_up_run(10, ("other",)))
    with pytest.raises(InputError, match="record=True"):
        replace(run, cycles=made_up_run(0).cycles).plot()
