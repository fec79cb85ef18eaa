"""Made-up files on which a guess about the layout would change the numbers."""

import numpy as np
import pytest

from correlate.core.errors import InputError
from correlate.logs.health import findings
from correlate.logs.log import LogFile, read_log

ROWS = np.arange(8)
PLATE = 20.5 + ROWS / 4


@pytest.mark.parametrize("title", ["Heater period: 1 min", "Calibration interval: 1 h", "Sample time: 01:00:00"])
def test_another_period_in_a_title_is_not_that_of_the_rows(make, title):
    assert make(f"{title}\nTime,plate", ROWS, PLATE).duration == 7
    with pytest.raises(InputError, match="no column looks like the time"):
        make(f"{title}\nplate,board", PLATE, PLATE + 0.1)


@pytest.mark.parametrize("title", ["Interval: 2 s", "Logging interval: 2 s", "SamplePeriod=2s", "Sample time: 2 s"])
def test_the_interval_of_the_rows_is_read_from_a_title(make, title):
    assert make(f"{title}\nplate,board", PLATE, PLATE + 0.1).duration == 14


@pytest.mark.parametrize(
    ("name", "time"), [("Time (10 s steps)", 10 * ROWS), ("Time (10 s)", ROWS), ("update time", 40000 + 10 * ROWS)]
)
def test_the_name_of_the_time_does_not_stretch_it(make, name, time):
    assert make(f"{name},plate", time, PLATE).duration == 70


@pytest.mark.parametrize("time", [740000 + ROWS / 100, 700_000_123 + 1001 * ROWS])
def test_an_uptime_that_looks_like_a_date_gets_a_finding(make, time):
    assert [fault.kind for fault in findings(make("Time,plate", time, PLATE))] == ["clock"]


@pytest.mark.parametrize("name", ["T_f", "TC1_K"])
def test_a_subscript_or_a_type_of_thermocouple_is_no_unit(make, name):
    assert make(f"Time,{name}", ROWS, PLATE).temperature(name).values.tolist() == PLATE.tolist()


def test_a_unit_in_a_title_gets_a_finding_where_no_column_is_named_as_a_temperature(make):
    assert [fault.kind for fault in findings(make("Unit: F\nTime,plate", ROWS, PLATE))] == ["unit"]
    assert not findings(make("Unit: F\nTime,plate", ROWS, PLATE, units={"plate": "degF"}))


def test_a_label_that_recurs_under_one_stamp_is_not_made_into_channels(tmp_path):
    def read(other):
        text = "".join(f"12:0{k}:00\n{other}plate: 2{k}.1\nplate: 2{k}.4\nplate: 2{k}.7\n" for k in range(5))
        (tmp_path / "putty.log").write_text(text)
        return read_log([LogFile(file="putty.log")], tmp_path)

    with pytest.raises(InputError, match="'plate' recurs under one time stamp"):
        read("")
    log = read("room: 18.5\n")
    assert log.columns == ("time", "room")
    assert any("'plate' recurs" in note for note in log.notes)


def test_more_cells_than_names_get_a_finding(make):
    for log in (
        make("Time,plate", ROWS, PLATE + 900, PLATE),
        make("Time,Value", [f"12:00:0{k}" for k in ROWS], ROWS + 20, ROWS % 2),
    ):
        assert "header" in [fault.kind for fault in findings(log)]


def test_a_count_of_restarts_names_no_series(make):
    restarts, plate = [113, 113, 119, 119, 119, 127, 136, 136], [12.5] * 5 + [35.0, 22.5, 22.5]
    assert make("rst,temp,time", restarts, plate, 90 * ROWS).temperature("temp").values.tolist() == plate


def test_a_short_row_of_a_transposed_log_is_a_channel(tmp_path):
    (tmp_path / "log.csv").write_text("Time,0,10,20,30\nplate,20,21,22,23\nheater,5,0\n")
    assert read_log([LogFile(file="log.csv")], tmp_path).channel("heater", "degC").values.tolist() == [5, 0]


@pytest.mark.parametrize("mark", ",;")
@pytest.mark.parametrize("stamp", ["2024-03-14 10:00:{:02}", "2024-03-14,10:00:{:02}", "{}"])
@pytest.mark.parametrize("names", [("plate (degC)", "lid (degC)"), ("CH1", "CH2")])
def test_a_header_without_a_name_for_the_time_stands_above_the_last_columns(tmp_path, mark, stamp, names):
    rows = [f"{stamp.format(10 * k)},20.{k},30.{k}" for k in range(6)]
    (tmp_path / "log.csv").write_text("\n".join([",".join(names), *rows]).replace(",", mark))
    log = read_log([LogFile(file="log.csv", time="column 1" if stamp == "{}" else None)], tmp_path)
    assert (log.duration, [log.temperature(name).values[0] for name in names]) == (50, [20, 30])


@pytest.mark.parametrize("mark", ",;\t")
def test_a_header_whose_place_above_the_columns_is_unknown_is_doubted(tmp_path, mark):
    rows = [f"{k + 1},{10 * k},20.{k}" for k in range(6)]
    (tmp_path / "log.csv").write_text("\n".join(["time (s),plate", *rows]).replace(",", mark))
    assert "header" in [fault.kind for fault in findings(read_log([LogFile(file="log.csv")], tmp_path))]


def test_a_scanner_may_print_many_lines_below_one_stamp(tmp_path):
    scans = (f"2024-03-14 10:0{k}:00\n" + "".join(f"T{n}: {n}.{k} C\n" for n in range(1, 81)) for k in range(5))
    (tmp_path / "log.txt").write_text("".join(scans))
    plate = read_log([LogFile(file="log.txt")], tmp_path).temperature("T70")
    assert (plate.time.tolist(), plate.values.tolist()) == ([0, 60, 120, 180, 240], [70, 70.1, 70.2, 70.3, 70.4])
