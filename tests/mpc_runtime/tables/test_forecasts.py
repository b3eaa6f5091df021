from datetime import UTC, datetime

import pytest

from mpc_runtime import InputError, read_forecasts


@pytest.fixture
def read(tmp_path):
    def read(times, *columns, header="time;price", **options):
        rows = times if isinstance(times, str) else "\n".join(f"{t};{n},5" for n, t in enumerate(times))
        (tmp_path / "f.csv").write_text(f"{header}\n{rows}\n", encoding="utf-8")
        return read_forecasts(tmp_path / "f.csv", *columns, **options)

    return read


@pytest.mark.parametrize(
    "times",
    [
        ("0", "7200"),
        ("2024-01-12T23:00:00", "2024-01-13T01:00:00"),
        ("2024-01-12 23:00Z", "2024-01-13 02:00+01:00"),
        ("2024-01-12T23:00:00.500-0330", "2024-01-13T04:30:00.5 UTC"),
        ("2024/1/12 22:00", "2024/1/12 24:00"),
        ("01.02.2024 23:00", "02.02.2024 01:00"),
        ("12/01/2024 23:00", "13/01/2024 01:00"),
        ("1/12/24 11:00 PM", "1/13/24 1:00 AM"),
        ("1/13/24 10:00 AM", "1/13/24 12:00 PM"),
        ("31-Jan-24 23:00", "01-Feb-24 01:00"),
        ("January 31, 2024 23:00", "February 1, 2024 01:00"),
        ("0:00", "02:00:00"),
    ],
)
def test_each_form_of_time_becomes_seconds(read, times):
    price = read(times)["price"]
    assert (price.times.tolist(), price.values.tolist()) == ([0, 7200], [0.5, 1.5])


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("date,time,price", "2024-01-12,23:00,1\n2024-01-13,01:00,2"),
        ("time price", "2024-01-12 23:00 1\n2024-01-13 01:00 2"),
        ("date time price", "2024-01-12 23:00 1\n2024-01-13 01:00 2"),
        (",sky,when,price", "0,clear,2024-01-12 23:00,1\n1,rain,2024-01-13 01:00,2"),
        (",time,price", "0,0,1\n1,7200,2"),
        ("time [h],price", "0,1\n2,2"),
        ("t_min,price", "0,1\n120,2"),
        ("time,price\nh,€/kWh", "0,1\n2,2"),
        ("time,price\n,-", "0,1\n7200,2"),
    ],
)
def test_only_named_columns_of_numbers_become_forecasts(read, header, rows):
    forecasts = read(rows, header=header)
    assert list(forecasts) == ["price"]
    assert (forecasts["price"].times.tolist(), forecasts["price"].values.tolist()) == ([0, 7200], [1, 2])


def test_a_temperature_called_t_is_not_the_time(read):
    assert read("0,4\n60,5\n120,6", header="when,T")["T"].times.tolist() == [0, 60, 120]


def test_thousands_follow_the_decimal_mark_that_other_cells_show(read):
    assert read("0;1.250\n1;0,5")["price"].values.tolist() == [1250, 0.5]
    assert read('0,"1,250"\n1,0.5', header="t,price")["price"].values.tolist() == [1250, 0.5]


def test_chosen_columns_are_read_even_if_another_is_damaged(read):
    forecasts = read("0;;1\n10;3;2", ["b"], header="t;a;b", between="linear")
    assert list(forecasts) == ["b"]
    assert forecasts["b"].at(5) == 1.5


def test_start_is_model_time_zero(read):
    dates = ("2024-01-12 23:00", "2024-01-13 01:00")
    assert read(dates, start="2024-01-13")["price"].times.tolist() == [-3600, 3600]
    noon = datetime(2024, 1, 12, 12, tzinfo=UTC)
    assert read(dates, start=noon, timezone="Europe/Berlin")["price"].times[0] == 10 * 3600
    assert read(("100", "160"), start=100)["price"].times.tolist() == [0, 60]


def test_day_first_settles_an_ambiguous_date(read):
    dates = ("01/02/2024", "02/02/2024")
    assert read(dates, day_first=True)["price"].times[1] == 86400
    assert read(dates, day_first=False)["price"].times[1] == 31 * 86400


@pytest.mark.parametrize(("day", "hours"), [("03-31", (0, 1, 3, 4, 5)), ("10-27", (0, 1, 2, 2, 3))])
def test_a_time_zone_bridges_a_change_of_the_clocks(read, day, hours):
    dates = [f"2024-{day} {hour:02}:00" for hour in hours]
    with pytest.raises(InputError, match="clocks changed"):
        read(dates)
    assert (read(dates, timezone="Europe/Berlin")["price"].times / 3600).tolist() == [0, 1, 2, 3, 4]


def test_an_irregular_table_has_no_gaps_and_max_gap_allows_one(read):
    assert len(read((0, 6, 8, 17, 22))["price"].times) == 5
    assert len(read((0, 1, 2, 5, 6), max_gap=3)["price"].times) == 5


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ((0, 60, 120, 240, 300), {}, "Row 5 of .*gap of 120 s"),
        ((0, 6, 8, 17), {"max_gap": 7}, "Row 5 of .*gap of 9 s"),
        ((0, 60, 30), {}, "Row 4 of .*30 after 60"),
        ("0;1\n1;\n2;3", {}, "Row 3 of .*an empty cell in column 'price'"),
        ("0;1 €\n1;2 €\n2;3", {}, "Row 2 of .*'1 €'"),
        (("01/02/2024", "02/02/2024"), {}, "Row 2 of .*day or the month"),
        (("2024-02-28", "2024-02-30"), {}, "Row 3 of .*'2024-02-30'"),
        (("2024-01-01 00:00Z", "2024-01-01 01:00"), {}, "Row 3 of .*time zone"),
        (("45303,75", "45304"), {}, "Row 2 of .*may be a date or seconds"),
        (("2024-01-01 00:00Z",), {"start": "2024-01-01"}, "Only one of start"),
        ((0, 1), {"start": "2024-01-01"}, "start must be a number"),
        ((0, 1), {"timezone": "Mars/Base"}, "no time zone"),
        ((0, 1), {"time_column": "when"}, "no column 'when'"),
        ((0, 1), {"header": ""}, "no named column"),
        ("0;1;2\n1;2;3", {"header": "t;a;a"}, "Two columns"),
    ],
)
def test_a_faulty_forecast_is_refused_with_its_row(read, times, options, message):
    with pytest.raises(InputError, match=message):
        read(times, **options)
