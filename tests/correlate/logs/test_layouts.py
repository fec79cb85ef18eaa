"""Made-up imitations of what loggers write. Each holds the same two temperatures, so one answer serves for all."""

import json
import os
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from random import Random

import numpy as np
import pytest

from correlate.core.errors import InputError
from correlate.logs.health import findings
from correlate.logs.log import LogFile, channels, read_log
from correlate.logs.summary import describe_log

ROWS, STEP = 12, 10
START = datetime(2024, 3, 5, 23, 59, 0)  # Midnight passes, on a date that could be read either way round.
PLATE = [20.5 + 0.25 * k for k in range(ROWS)]
BOARD = [60.25 - 0.5 * k for k in range(ROWS)]


def written(head, row, tail=""):
    """The rows know the plate `a` and the board `b` in degC, `af` and `bf` in degF, and the time in many forms."""
    lines = []
    for k, (a, b) in enumerate(zip(PLATE, BOARD, strict=True)):
        t = START + timedelta(seconds=STEP * k)
        known = {"a": a, "b": b, "af": round(1.8 * a + 32, 3), "bf": round(1.8 * b + 32, 3), "t": t, "k": k + 1}
        known |= {"s": STEP * k, "ms": 1000 * STEP * k + 13, "unix": int(t.replace(tzinfo=UTC).timestamp())}
        known |= {"ac": str(a).replace(".", ","), "bc": str(b).replace(".", ","), "ak": round(a + 273.15, 3)}
        lines.append(row.format(**known, serial=(t - datetime(1899, 12, 30)) / timedelta(1)))
    return "\n".join([*[head] * bool(head), *lines, tail])


LVM = (
    "LabVIEW Measurement\t\nSeparator\tTab\nDate\t2024/03/05\nTime\t23:59:00.10108\n***End_of_Header***\t\n\t\n"
    "Channels\t2\t\t\nSamples\t12\t12\t\nDate\t2024/03/05\t2024/03/05\t\nTime\t23:59:00.10108\t23:59:00.10108\t\n"
    "Y_Unit_Label\tDeg F\tDeg F\t\nX_Dimension\tTime\tTime\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t{0}\t{0}\t\n"
    "***End_of_Header***\t\t\t\nX_Value\tplate\tboard\tComment"
)
INFLUX = "0,2024-03-01T00:00:00Z,2024-03-09T00:00:00Z,{t:%FT%TZ}"
BOTH = "plate", "board"

#: name: (text, the columns of the plate and of the board)
LAYOUTS = {
    "HOBO with events": (
        written(
            '"Plot Title: rig"\n"#","Date Time, GMT-07:00","Temp, °F (LGR S/N: 1, LBL: a)",'
            '"Temp, °F (LGR S/N: 1, LBL: b)",'
            '"Stopped (LGR S/N: 1)"',
            "{k},{t:%m/%d/%y %I:%M:%S %p},{af},{bf},",
            "13,03/06/24 12:00:55 AM,,,Logged",
        ),
        ("Temp, °F (LGR S/N: 1, LBL: a)", "Temp, °F (LGR S/N: 1, LBL: b)"),
    ),
    "degree sign in a wrong code page": (written("Time,plate (Â°F),board ?F", "{t},{af},{bf}"), BOTH),
    "units joined to names": (written("time,plateTempF,board_temp_c", "{t},{af},{b}"), ("plateTempF", "board_temp_c")),
    "Lascar": (
        written(
            "rig,Time,Fahrenheit(°F),High Alarm,Celsius(°C),Serial Number\n0,2024-03-05 23:58:50,,90,,012345678",
            "{k},{t},{af},90,{b}",
        ),
        ("Fahrenheit", "Celsius"),
    ),
    "iButton": (
        written(
            "1-Wire/iButton Part Number: DS1922L\nSample Rate: Every 1 minute(s)\nHigh Alarm: 80 °C\n\n"
            "Date/Time,Unit,Value",
            "{t:%d/%m/%y %I:%M:%S %p},F,{af}",
        ),
        ("Value",),
    ),
    "iButton with decimal commas": (written("Date/Time,Unit,Value", "{t:%d.%m.%y %T},C,{ac}"), ("Value",)),
    "transposed": (
        f"Run 4\ntime (s),{','.join(str(STEP * k) for k in range(ROWS))}\n"
        f"plate,{','.join(map(str, PLATE))}\nboard,{','.join(map(str, BOARD))}\n",
        BOTH,
    ),
    "InfluxDB with two schemas": (
        written("#group,false,false\n,result,table,_start,_stop,_time,_value,_field", f",,{INFLUX},{{a}},plate")
        + written("\n#group,true\n,result,table,_start,_stop,_time,_field,host,_value", f",,{INFLUX},board,pi,{{b}}"),
        BOTH,
    ),
    "channel numbers as the only names": (written(",101,102", "{t},{a},{b}"), ("101", "102")),
    "channel numbers below an interval": (written("Interval: 10 s\n101,102", "{a},{b}"), ("101", "102")),
    "columns listed in the titles": (
        written("Run\t1\t0\nSig1\tTime (s)\nSig2\tplate (°F)\nSig3\tboard (°C)\nStartOfData", "{s}\t{af}\t{b}"),
        BOTH,
    ),
    "columns listed in comments": (
        written("# name 0 = time [s]\n# name 1 = plate [ITS-90, deg F]\n# name 2 = board\n*END*", "{s:6} {af:8} {b:8}"),
        ("plate", "board"),
    ),
    "channels listed among settings": (
        written(
            "#2\tDate & Time:\t1\n"
            "##\tSeries\t0\tplate (°F)\tred\n##\tSeries\t1\tboard\tblue\n"
            "##\tSeries\t2\tsalt\n##\tRecorder\t1\tDST\n#D\tData:\t12",
            "{k}\t{t}\t{af}\t{b}\t35.0",
        ),
        BOTH,
    ),
    "aligned names on two rows": (
        written(
            f"{'':22}Hi Wind    Out     In\n   Date        Time     Speed   Temp   Temp\n{'-' * 43}",
            "{t:%F %T}       4.0 {a:6} {b:6}",
        ),
        ("Out Temp", "In Temp"),
    ),
    "a column named like a unit": (written("time,plate,Fahrenheit", "{s},{a},{af}"), ("plate",)),
    "the same temperature in C and F": (written("time,C,F", "{s},{a},{af}"), ("F",)),
    "milliseconds without names": (written("", "{ms},{a},{b}"), ("B", "C")),
    "milliseconds in a printed prefix": (written("", "I ({ms}) main: plate: {a} C"), ("main: plate",)),
    "nodes C and F": (written("time,C,F", "{s},{a},{b}"), ("C", "F")),
    "seconds beside the date's parts": (written("time,year,month,day,plate", "{s},2024,3,5,{a}"), ("plate",)),
    "durations in several units": (written("Time,plate", "0h 0m {s}s,{a}"), ("plate",)),
    "labels joined to numbers": (written("", "{t:%T} T{a} H{b}"), ("T", "H")),
    "the day before the month, and the year last": (written("", "{t:%a %e %b %T} GMT {t:%Y}\ntemp={a}'C"), ("temp",)),
    "a date in the banner alone": (written("Started 2024-03-05", "[{t:%T}] plate: {a} C"), ("plate",)),
    "iButton with more cells than names": (written("Date/Time,Unit,Value", "{t:%F,%T},F,{af}"), ("Value",)),
    "a unit beside each value": (
        written("Place\tDate\tTime\tValue\tUnit\tValue\tUnit", "{k}\t{t:%Y/%m/%d\t%T}\t{af}\tDEGREE F\t{b}\tDEGREE C"),
        ("Value #1", "Value #2"),
    ),
    "unit in a title": (written("Logger,7\nTemperature Unit,Fahrenheit\n\nTime,T1,T2", "{t},{af},{bf}"), ("T1", "T2")),
    "units in a list of channels": (
        written("CH,Input,Range,Unit\nplate,TEMP,K,degF\nboard,TEMP,K,degC\nData\nTime,plate,board", "{t},{af},{b}"),
        BOTH,
    ),
    "Elitech": (
        written(
            "Data Report\nModel:,RC-5\nLogging Interval:,00:00:10\nFirst Reading:,2024-03-05 23:59:00\n"
            "Maximum:,23.3°C\n"
            "****\nNo.,Time,plate°F,board°C",
            "{k},{t},{af},{b}",
        ),
        BOTH,
    ),
    "Testo": (
        written(
            "Gerätename: 176;;;\nStartzeit: 05.03.2024 23:59:00;;Minimum;Maximum\nKanäle: 2;plate [°C];20,5;23,3\n\n"
            "id;Datum/Uhrzeit;plate[°C];board[°C];",
            "{k};{t:%d.%m.%Y %T};{ac};{bc};",
        ),
        BOTH,
    ),
    "Yokogawa": (
        written(
            '"Start Time","2024/03/05","23:59:00",0.000\n"Sample Int.",10.000,"sec"\n"Ch.",,,"CH01","CH02"\n'
            '"Tag",,,"plate","board"\n"Unit",,,"°F","°C"\n"Date","Time","sec"',
            '"{t:%Y/%m/%d}","{t:%T}",0.000,{af},{b}',
        ),
        BOTH,
    ),
    "Graphtec, saved again by a spreadsheet": (
        written(
            "Start time,2024-03-05,23:59:00,,,,,\nCH,Signal name,Input,Range,Filter,Span,,\n"
            'CH1," "" CH 1""",TEMP,TC_T,Off,200,0,degF\nData,,,,,,,\nNumber,Date&Time,ms,CH1,CH2,AlarmOut,,\n'
            "NO.,Time,ms,degF,degC,A1234,,",
            "{k},{t},500,{af},{b},LLLL,,",
        ),
        ("CH1", "CH2"),
    ),
    "a labelled row for each property": (
        written(
            "Column title,Date,Time,1,2\nData name,,,plate,board\nMethod,,,MOMENT,MOMENT\nUnit,,,F,C",
            ",{t:%F,%T},{af},{b}",
        ),
        ("1", "2"),
    ),
    "Hioki": (
        written(
            '"File name","A.CSV","V 1.0"\n"Trigger Time","\'24-03-05 23:59:00"\n'
            '"Ch","CH-1","CH-2",\n"Mode","Tc","Tc",\n'
            '"Range","100 C","100 C",\n"Ratio","1.0E+00","1.0E+00",\n"Time","CH-1[F]","CH-2[C]","Event",',
            "{s:.9E}, {af:.5E}, {b:.5E},0,",
        ),
        ("CH-1", "CH-2"),
    ),
    "merged cells above the names": (
        written(",plate,,board,\nTime,now,limit,now,limit\n,°F,°F,°C,°C", "{t},{af},200,{b},90"),
        ("plate now", "board now"),
    ),
    "merged cells above a second row": (
        written("Time,plate,,board,\n,Min,Max,Min,Max", "{t},{a},90,{b},90"),
        ("plate Min", "board Min"),
    ),
    "units above the names": (written("s,degF,degC\nTime,plate,board", "{s},{af},{b}"), BOTH),
    "TOA5": (
        written(
            '"TOA5","rig","CR1000","7","Std.32","CPU:a.CR1","9","Ten"\n"TIMESTAMP","RECORD","plate","wind","board"\n'
            '"TS","RN","Deg F","meters/second","Deg C"\n"","","Min","Smp","Avg"',
            '"{t}",{k},{af},"NAN",{b}',
        ),
        BOTH,
    ),
    "LabVIEW": (written(LVM.format("0.001"), "{s:.6f}\t{af}\t{bf}"), BOTH),
    "LabVIEW without time": (written(LVM.format("1.0E+1"), "\t{af}\t{bf}"), BOTH),
    "LabVIEW with a header for each row": (
        written(LVM.format("1").split("\t\n\t\n")[0], LVM.format("1").split("\t\n\t\n")[1] + "\n{s}\t{af}\t{bf}\n\t"),
        BOTH,
    ),
    "a time for each channel": (
        written("Scan,101 (Time stamp),101 (F),102 (Time stamp),102 (C)", "{k},{t}:000,{af},{t}:000,{b}"),
        ("101 (F)", "102 (C)"),
    ),
    "Keithley": (
        written(
            "Style,Standard\nCount,24\nReading,Unit,Range Digits,Status,Date,Time,Fractional Seconds,Channel",
            "{af},Fahrenheit,1,F,{t:%m/%d/%Y,%T},0.25,101\n{b},Celsius,1,F,{t:%m/%d/%Y,%T},0.25,102",
        ),
        ("101", "102"),
    ),
    "PicoLog": (written("Time\tplate\tboard\nSeconds\t°F\t°C\n", "{s}\t{af}\t{b}"), BOTH),
    "Grafana": (written('sep=,\n"Time","plate","board"', "{unix}000,{af} °F,{b} °C"), BOTH),
    "InfluxDB, annotated": (
        written(
            "#group,false,false,true,true,false,false,true,true\n#datatype,string,long,dateTime,dateTime,dateTime,double,"
            "string,string\n#default,_result,,,,,,,\n,result,table,_start,_stop,_time,_value,_field,place",
            f",,{INFLUX},{{a}},temp,plate\n,,{INFLUX},{{b}},temp,board\n,,{INFLUX},45,humidity,board",
        ),
        ("temp plate", "temp board"),
    ),
    "Home Assistant": (
        written(
            "entity_id,state,last_changed\nsensor.plate,unavailable,2024-03-05T23:59:01.000Z",
            "sensor.plate,{a},{t:%FT%T}.000Z\nsensor.board,{b},{t:%FT%T}.000Z\nselect.mode,eco,{t:%FT%T}.000Z",
        ),
        ("sensor.plate", "sensor.board"),
    ),
    "numbered sensors": (written("time,n,temp,rh", "{t},1,{a},40\n{t},2,{b},30"), ("1 temp", "2 temp")),
    "telemetry with units": (
        written("SCET,mnemonic,raw,value,unit", "{t:%Y-%jT%T},plate,7,{ak},K\n{t:%Y-%jT%T},board,9,{b},degC"),
        BOTH,
    ),
    "a state is no series": (written("time,plate,step name,board", "{t},{a},day {t.day},{b}"), BOTH),
    "row numbers without a name": (written("time,plate,board", "{k},{t},{a},{b}"), BOTH),
    "two names for one stamp": (written("Date Time plate board", "{t:%m/%d/%Y %I:%M:%S %p} {a} {b}"), BOTH),
    "one name for date and time": (written("Timestamp\tplate\tboard", "{t:%F\t%T}\t{a}\t{b}"), BOTH),
    "no names": (written("", "{k};{t:%Y.%m.%d %T};4;{a};{b}"), ("D", "E")),
    "no names, Unix time": (written("", "{unix} {a} {b}"), ("B", "C")),
    "no names, time in parts": (written("", "{t:%Y,%m,%d,%H,%M,%S},{a},{b}"), ("G", "H")),
    "no names, elapsed time": (written("", "{s}.25\t{a}\t{b}"), ("B", "C")),
    "names in each row": (written("", "{t},plate,{a},board,{b}"), BOTH),
    "no names, long": (written("", "{t},plate,{a}\n{t},board,{b}"), BOTH),
    "day of the year": (written("Year,DOY,hhmm,sec,plate,board", "{t:%Y,%j,%H%M,%S},{a},{b}"), BOTH),
    "date, then parts": (written("Date,Hour,Min,Sec,plate,board", "{t:%F,%H,%M,%S},{a},{b}"), BOTH),
    "time in digits": (written("stamp,plate,board", "{t:%Y%m%d%H%M%S},{a},{b}"), BOTH),
    "date and time in digits": (written("date,time,plate,board", "{t:%Y%m%d,%H%M%S},{a},{b}"), BOTH),
    "time with dashes": (written("time,plate,board", "{t:%F_%H-%M-%S},{a},{b}"), BOTH),
    "year first": (written("time,plate,board", "{t:%y/%m/%d %T},{a},{b}"), BOTH),
    "no year": (written("time,plate,board", "{t:%b %d %T},{a},{b}"), BOTH),
    "German months": (written("Zeit;plate;board", "{t:%d}. Mär {t:%Y %T};{ac};{bc}"), BOTH),
    "Chinese": (
        written("时间,plate,board", "{t.year}年{t.month}月{t.day}日 {t:%p %I:%M:%S},{a},{b}")
        .replace("PM", "下午")
        .replace("AM", "上午")
        .encode("gb18030"),
        BOTH,
    ),
    "time in two units": (written("Time (s),Time (ms),plate,board", "{s},{s}000,{a},{b}"), BOTH),
    "interval in a title": (written("Sampling interval: 10 s\nSample,plate,board", "{k},{a},{b}"), BOTH),
    "remarks among the rows": (
        written("Time,plate,board", "{t},{a},{b}", "Logger stopped").replace(
            "\n2024-03-06 00:00:10", "\nRestart, cold\n2024-03-06 00:00:10"
        ),
        BOTH,
    ),
    "PuTTY": (
        written(
            "=~=~=~= PuTTY log 2024.03.05 23:58:55 =~=~=~=\nFound 2 devices.",
            "Time: {ms} ms, plate: {af} *F, board: {b} *C",
        ),
        BOTH,
    ),
    "a terminal's colours, and noise at the start": (
        written("\x1b[2J\0\x05boot", "{t:%T} \x1b[32mplate={a}\x1b[0m board={b}"),
        BOTH,
    ),
    "zero bytes after a loss of power": (
        written("Time,plate,board", "{t},{a},{b}").replace(
            "\n2024-03-06 00:00:10", "\n" + "\0" * 9 + "2024-03-06 00:00:10"
        ),
        BOTH,
    ),
    "minicom": (written("", "[{t}] plate = {a} C\n[{t}] board = {bf} F"), BOTH),
    "Arduino's monitor": (written("23:58:58.000 -> plate (F),board (C)", "{t:%T}.123 -> {af},{b}"), BOTH),
    "Python's logging": (written("", "{t},123 - INFO - Sensor 1: {a}°C, Sensor 2: {b}°C"), ("Sensor 1", "Sensor 2")),
    "a line for each device": (
        written("", "{t} id=1 temp={a} rh=40\n{t} id=2 temp={b} rh=30"),
        ("id=1 temp", "id=2 temp"),
    ),
    "a block for each sample": (
        written("", "Date: {t:%d/%m/%Y}\nTime: {t:%T}\nplate: {ac} °C\nboard: {bc} °C\nHeater: ON\n-----"),
        BOTH,
    ),
    "date and vcgencmd": (written("", "{t:%a %b %d %T} UTC {t.year}\ntemp={a}'C"), ("temp",)),
    "line protocol": (
        written("", "rig,at=plate t={a} {unix}000000000\nrig,at=board t={b} {unix}000000000"),
        ("rig,at=plate t", "rig,at=board t"),
    ),
    "JSON lines": (written("", '{{"ts": {unix}, "t": {{"plate": {a}, "board": "{bf} F"}}}}'), ("t.plate", "t.board")),
    "JSON, long": (
        written(
            '{"channel": {"id": 7}, "feeds": [',
            '{{"time": "{t}", "name": "plate", "value": {a}}},\n{{"time": "{t}", "name": "board", "value": {b}}},',
            "{}]}",
        ),
        BOTH,
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        (tmp_path / "log.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log([LogFile(file="log.txt", **keys)], tmp_path)

    return read


@pytest.mark.parametrize(("content", "names"), LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_same_temperatures(read, content, names):
    found = read(content)
    for log in (found, read(content, time=found.parts[0][1].time_key)):  # as `check` writes the keys of a case
        for name, expected in zip(names, (PLATE, BOARD), strict=False):
            channel = log.temperature(name)
            assert channel.values.tolist() == pytest.approx(expected)
            assert (channel.time - channel.time[0]).tolist() == pytest.approx([STEP * k for k in range(ROWS)])
    assert not [fault for fault in findings(log) if fault.column in map(log.find, names)]


@pytest.mark.parametrize(
    ("content", "message", "keys"),
    [
        (written("101,102,plate", "{b},{b},{a}"), "`interval`", {"interval": "10 s"}),
        (written("plate,board", "{a},{b}"), "`interval`", {"interval": "10 s"}),
        (written("X_Value,plate", "0.0,{a}"), "same in every row", {"interval": "10 s"}),
        (written("", "plate: {a} board: {b}"), "`interval`", {"interval": 10}),
        (
            "loop time,plate\n" + "".join(f"{7 * k % 5}.5,{a}\n" for k, a in enumerate(PLATE)),
            "`time`",
            {"interval": 10},
        ),
        (written("Time,plate", "{serial},{a}"), "`time_format: excel`", {"time_format": "excel"}),
        (
            written("Time,plate,board", "{t},{a},{b}") + written("Date,lid,plate", "{t},{b},{a}"),
            "line 14: another header",
            {"last_line": 13},
        ),
        (written("a,b,c,d,e,f,plate", "{t:%Y,%m,%d,%H,%M,%S},{a}"), "`time`", {"time": list("abcdef")}),
    ],
)
def test_doubt_is_refused_with_the_key_that_settles_it(read, content, message, keys):
    with pytest.raises(InputError, match=message):
        read(content)
    channel = read(content, **keys).temperature("plate")
    assert (channel.values.tolist(), channel.time[-1]) == (PLATE, pytest.approx(110))


@pytest.mark.parametrize(("step", "doubted"), [(301, True), (0.01, True), (300, False), (0.5, False)])
def test_time_without_a_unit_is_in_seconds_with_a_finding_if_that_is_unlikely(read, step, doubted):
    content = "time,plate\n" + "".join(f"{step * k:g},{a}\n" for k, a in enumerate(PLATE))
    assert read(content).duration == pytest.approx(11 * step)
    assert [fault.kind for fault in findings(read(content))] == ["clock"] * doubted
    assert not findings(read(content, time_unit="s"))


def test_rows_below_a_second_header_are_matched_by_name(read):
    log = read("time,plate,board\n0,20,60\n10,21,61\n15,21.5,62\ntime,lid,plate\n20,40,22\n30,41,23\n")
    assert [log.temperature(name).values.tolist() for name in ("plate", "board", "lid")] == [
        [20, 21, 21.5, 22, 23],
        [60, 61, 62],
        [40, 41],
    ]


def test_a_first_row_of_whole_numbers_is_data_where_the_rows_go_on_from_it(read):
    assert read("0,20,21\n" + written("", "{k}.0,{a},{a}").replace("1.0,", "1.01,")).temperature("C").values[0] == 21


def test_a_number_joined_to_its_label_keeps_its_sign(read):
    assert read(written("", "{t} TEMP-{a}")).temperature("TEMP").values.tolist() == [-a for a in PLATE]


def test_series_that_take_turns_are_also_one_column(read):
    assert read(written("time,type,value", "{t},day {t.day},{a}")).temperature("value").values.tolist() == PLATE


def test_series_are_as_the_key_says(read):
    content = written("time,phase,value", "{t},day {t.day},{a}")
    assert read(content).columns == ("time", "phase", "value")
    assert read(content, series="phase").temperature("day 6").values.tolist() == PLATE[6:]
    assert read(content.replace("phase", "name"), series=[]).temperature("value").values.tolist() == PLATE


def test_keys_name_the_series_of_a_long_table(read):
    log = read(
        written("time,name,value", "{t},plate,{af}\n{t},board,{b}"),
        units={"plate": "F"},
        missing={"board": 60.25},
        hold="board",
    )
    assert log.temperature("plate").values.tolist() == pytest.approx(PLATE)
    assert (log.temperature("board").values.tolist(), log.temperature("board").hold) == (BOARD[1:], True)


@pytest.mark.parametrize(
    ("layout", "note"),
    [
        ("unit in a title", "'T1' is taken to be in degF, from line 2"),
        ("iButton", "the dates are read with the day first"),
        ("HOBO with events", "the dates are read with the month first"),
        ("year first", "the dates are read with the year first"),
        ("interval in a title", "10 s apart, as line 1 says"),
        ("no names, long", "no unit is stated for 'plate', 'board'"),
        ("numbered sensors", "a long table of 2 series, named by 'n'"),
        ("remarks among the rows", "skipped 2 rows (lines 9, 15) whose time cannot be read"),
    ],
)
def test_each_guess_is_stated(read, layout, note):
    assert note in "\n".join(read(LAYOUTS[layout][0]).notes)


def test_a_few_damaged_rows_are_skipped_and_many_are_refused(read):
    rows = [f"{START + timedelta(seconds=k)},{20 + k / 100:.2f}" for k in range(400)]
    rows[50], rows[90] = "2165-165-165 165:165:85,20.5", rows[90] + rows[91]
    rows[130] += "x7"
    log = read("\n".join(["Time,T1", *rows]))
    assert sorted(set(range(400)) - set(log.temperature("T1").time.tolist())) == [50, 90, 130]
    rows[200:210] = ["2165-165-165 165:165:85,20.5"] * 10
    with pytest.raises(InputError, match="line 52"):
        read("\n".join(["Time,T1", *rows]))


def test_a_printed_line_that_lacks_a_value_does_not_shift_the_others(read):
    log = read(written("", "{t:%T} -> {a} {b}").replace("-> 21.0 ", "-> "))
    assert log.temperature("value 1").values.tolist() == PLATE[:2] + PLATE[3:]
    assert "1 record (line 3)" in "\n".join(log.notes)


def test_a_12_hour_clock_without_its_halves_is_not_sorted(read):
    with pytest.raises(InputError, match=r"line 4.*12-hour"):
        read("Time,T1\n" + "\n".join(f"2024-03-14 {clock},20" for clock in ("12:58", "12:59", "01:00", "01:01")))


@pytest.mark.parametrize("cells", [("20 °C", "21 V"), ("950", "1.2 K")])
def test_cells_in_units_that_do_not_convert_are_refused(read, cells):
    with pytest.raises(InputError, match="write one unit"):
        read("Time,x\n0,{}\n1,{}\n".format(*cells)).channel("x", "K")


def test_aligned_text_is_split_by_position(read):
    head = (
        "      DATE     TIME   PLATE TEMP   BOARD TEMP\n                           DEG F        DEG C\n"
        "  -------- --------   ----------   ----------"
    )
    log = read(written(head, "  {t:%m/%d/%y %T}   {af:10.2f}   {b:10.2f}").replace("69.35", "     "))
    assert log.temperature("plate temp").values.tolist() == pytest.approx(PLATE[:1] + PLATE[2:])
    assert log.temperature("board temp").values.tolist() == BOARD


def test_one_midnight_shows_the_order_of_a_date_despite_a_later_gap(read):
    stamps = "04.08.21 23:30", "04.08.21 23:45", "04.09.21 00:00", "11.12.21 00:00"
    log = read("Time,T1\n" + "".join(f"{stamp},20\n" for stamp in stamps))
    assert log.duration == 1800 + (datetime(2021, 11, 12) - datetime(2021, 4, 9)).total_seconds()


def test_a_row_of_data_is_never_taken_for_the_names(read):
    with pytest.raises(InputError, match="no names"):
        read(written("", "{t}|8A8C{k:02X}FF"))


PIECES = [
    *"\n\t ,;:=#\"'()[]{}-.0e",
    "\n\n",
    "nan",
    "1e999",
    "°F",
    "99",
    " PM",
    "Time",
    "Unit",
    "\0",
    "é",
    "9" * 30,
    "٣",
]


def mutated(text, random):
    lines = text.split("\n")
    for _ in range(random.randint(1, 4)):
        at, piece = random.randrange(len(lines)), random.choice(PIECES)
        line, start = lines[at], random.randint(0, len(lines[at]))
        old = line[start : start + random.randint(0, 3)]
        changes = (
            [*lines[:at], line[:start] + piece + line[start + len(old) :], *lines[at + 1 :]],
            [each.replace(old or " ", piece) for each in lines],
            [*lines[:at], *lines[at + 1 :]] or [""],
            [*lines[:at], random.choice(lines), *lines[at:]],
            [*lines[:at], line[:start]],
            lines[at:],
        )
        lines = random.choices(changes, (4, 4, 1, 1, 1, 1))[0]
    return "\n".join(lines)


@pytest.mark.long
@pytest.mark.filterwarnings("error")
def test_a_damaged_layout_gives_a_result_or_an_input_error(read):
    texts = [content for content, _ in LAYOUTS.values() if isinstance(content, str)]
    keys = [{}] * 9 + [
        {"interval": 2},
        {"header": 1},
        {"first_line": 3},
        {"last_line": 4},
        {"time": "Time"},
        {"series": "plate"},
    ]
    read_whole = 0
    for seed in range(int(os.environ.get("CORRELATE_FUZZ", "120"))):
        random = Random(seed)
        with suppress(InputError):
            log = read(mutated(random.choice(texts), random), **random.choice(keys))
            json.dumps(describe_log(log, over=30.0), allow_nan=False)
            assert all((np.diff(channel.time) > 0).all() for channel in channels(log)), seed
            read_whole += 1
    assert read_whole > 20
