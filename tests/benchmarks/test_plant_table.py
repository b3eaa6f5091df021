from dataclasses import replace

import plants
from benchmarks import plant_table


def test_each_controller_gets_a_row_and_the_disturbed_plant_differs():
    trial = replace(plant_table.TRIALS["boost_converter"], duration=3.0)
    rows = {
        row[1]: dict(zip(plant_table.HEADER, row, strict=True))
        for row in plant_table.rows("boost_converter", trial)
    }
    assert {"auto", "isto", "scarp", "conventional", "auto, disturbed"} <= set(rows)
    assert {row["rules broken"] for row in rows.values()} == {0}
    assert rows["auto"]["cost"] != rows["auto, disturbed"]["cost"]


def test_hard_and_soft_limits_are_kept_apart():
    problem = plants.load("heat_pump")
    excess = {"capacity": 3.0, "least load": -1.0, "too cold": -0.2, "too warm": -5.0}
    assert plant_table.excesses(problem, excess, hard=True) == "3 (`capacity`)"
    assert plant_table.excesses(problem, excess, hard=False) == "0"
