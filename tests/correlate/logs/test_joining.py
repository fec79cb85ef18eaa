"""Daily files in a folder, a pattern or a zip archive. All are made up."""

import gzip
import os

import pytest

import correlate
from correlate.core.errors import InputError
from correlate.core.paths import ROOT_VARIABLE
from correlate.web.workspace import Workspace
from tests import chamber
from tests.campaigns import changed, write
from tests.containers import log_of, samples, zipped


def day(date, first, head="Time,T1 (degC)"):
    return f"{head}\n" + "".join(f"{date}{6 * k:02d}:00:00,{first + k}\n" for k in range(4))


DAYS = {"2024-03-14.csv": day("2024-03-14 ", 20.5), "2024-03-15.csv": day("2024-03-15 ", 24.5)}
JOINED = [21600 * k for k in range(8)], [20.5 + k for k in range(8)]


def saved(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


@pytest.mark.parametrize("name", ["days [1]", "days [1]/*.CSV", "*/2024-03-1?.csv", "days.zip"])
def test_check_takes_a_folder_a_pattern_or_an_archive(tmp_path, name):
    saved(tmp_path / "days [1]", DAYS)
    saved(tmp_path, {"days.zip": zipped({f"{home}{n}": DAYS[n] for n in DAYS for home in ("a/", "__MACOSX/a/._")})})
    found = correlate.check(tmp_path / name)
    assert (found["rows"], found["duration"]) == (8, 151_200)
    assert found["notes"][0].startswith("2 files joined in order of time")


def test_the_order_is_that_of_time_and_what_is_left_is_named(tmp_path):
    files = {"log9.csv": DAYS["2024-03-14.csv"], "log10.csv.gz": gzip.compress(DAYS["2024-03-15.csv"].encode())}
    strays = {"README.txt": "The door was open.\n", "log11.csv": "Time,T1 (degC)\n", "a.jpg": "", "old/log1.csv": ""}
    log = log_of(saved(tmp_path, files | strays | {".DS_Store": "", "~$log9.xlsx": ""}))
    assert samples(log) == JOINED
    assert log.notes[1] == "left out: a.jpg, old, README.txt (not read as a log), log11.csv (no rows)"


def test_rows_that_were_downloaded_twice_count_once(tmp_path):
    again = DAYS["2024-03-14.csv"] + DAYS["2024-03-15.csv"].partition("\n")[2]
    assert samples(log_of(saved(tmp_path, DAYS | {"all.csv": again}))) == JOINED


@pytest.mark.parametrize(
    "files",
    [
        {"T_20240314.csv": day("", 20.5), "T_20240315.csv": day("", 24.5)},
        {"a.csv": day("12/03/2024 ", 20.5), "b.csv": day("13/03/2024 ", 24.5)},
        {"2024-03-04.csv": day("03/04/2024 ", 20.5), "2024-03-05.csv": day("03/05/2024 ", 24.5)},
    ],
)
def test_dates_are_settled_by_the_other_files_or_by_the_names(tmp_path, files):
    assert samples(log_of(saved(tmp_path, files))) == JOINED


def test_one_second_of_a_coarse_clock_may_lie_in_two_files(tmp_path):
    rows = [f"2024-03-14 10:{k // 240:02d}:{k // 4 % 60:02d},{20 + k / 100}\n" for k in range(2000)]
    files = {f"{first}.csv": "".join(["Time,T1 (degC)\n", *rows[first : first + 1002]]) for first in (0, 1002)}
    time, values = samples(log_of(saved(tmp_path, files)))
    assert len(time) >= 1998
    assert values == pytest.approx([20 + t / 25 for t in time], abs=0.04)


def test_a_day_of_nothing_but_fill_values_stands_out_of_the_others(tmp_path):
    def hourly(date, values):
        return "Time,T1 (degC)\n" + "".join(f"2024-03-{date} {k:02d}:00:00,{v}\n" for k, v in enumerate(values))

    warm = [30 + k % 5 / 10 for k in range(24)]
    log = log_of(saved(tmp_path, {"1.csv": hourly(14, warm), "2.csv": hourly(15, [0] * 8), "3.csv": hourly(16, warm)}))
    assert samples(log)[1] == 2 * warm


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (DAYS | {"2024-03-16.csv": b"\0\1\2" * 99}, r"2024-03-16\.csv: this is not a text file"),
        (DAYS | {"last.csv": day("2024-03-36 ", 1)}, r"last\.csv, line 2"),
        (DAYS | {"power.csv": day("2024-03-14 ", 1, "Time,P (W)")}, "no channel in common; give a pattern"),
        (DAYS | {"other.csv": day("2024-03-15 ", 1)}, "other.csv covers the same time as 2024-03-15.csv"),
        ({"1.csv": "t (s),T1\n0,1\n5,2\n", "2.csv": "t (s),T1\n0,3\n5,4\n"}, "starts anew"),
        ({"mon.csv": day("", 1), "tue.csv": day("", 5)}, "no dates"),
        ({"a.csv": day("03/04/2024 ", 1), "b.csv": day("03/05/2024 ", 5)}, "`day_first`"),
        ({"old/a.csv": DAYS["2024-03-14.csv"]}, "no log was found here; it has old"),
    ],
)
def test_files_that_are_not_one_sound_log_are_refused(tmp_path, files, words):
    with pytest.raises(InputError, match=words):
        log_of(saved(tmp_path, files))


def test_a_fault_in_an_archive_is_placed_in_its_member(tmp_path):
    saved(tmp_path, {"a.zip": zipped(DAYS | {"2024-03-16.csv": day("2024-03-36 ", 1)})})
    with pytest.raises(InputError, match=r"a\.zip.2024-03-16\.csv, line 2"):
        log_of(tmp_path / "a.zip")
    assert samples(log_of(tmp_path / "a.zip", sheet="*15.csv"))[1] == JOINED[1][4:]


def hours(folder, *spans):
    """The chamber's log, with a file for each span of minutes."""
    head, *rows = chamber.log(3).splitlines(True)
    return saved(folder, {f"run-{first}.csv": "".join([head, *rows[first:last]]) for first, last in spans})


@pytest.mark.parametrize("written", ["days", "days/run-*.csv"])
def test_a_campaign_is_fitted_hashed_and_calibrated(tmp_path, monkeypatch, written):
    monkeypatch.setattr("correlate.reporting.backend.page", lambda _: "")  # It is slow to draw, and not read here.
    hours(tmp_path / "days", (0, 20), (20, 100))
    workspace = Workspace(write(tmp_path, changed(chamber.CAMPAIGN, "run.csv", written, ", end: 30 min", "")), False)
    result = correlate.fit(before := workspace.campaign(), "lsq", jobs=1)
    assert result.values["g1"] == pytest.approx(0.5, rel=2e-3)
    assert set(result.to_dict()["provenance"]["inputs"]) == {
        "campaign.yaml",
        written,
        "days/run-0.csv",
        "days/run-20.csv",
    }
    result.save(tmp_path / "out")
    assert correlate.load(tmp_path / "out" / "calibrated.yaml").cases["start"].window.end == 99 * 60
    hours(tmp_path / "days", (100, 120))
    assert workspace.campaign().hashes[tmp_path / written] != before.hashes[tmp_path / written]


@pytest.mark.parametrize("source", ["days", "days/*.csv"])
def test_init_starts_from_daily_files(tmp_path, source):
    hours(tmp_path / "days", (0, 20), (20, 181))
    campaign = correlate.load(correlate.init(tmp_path / "new", sources=tmp_path / source)[0])
    assert max(case.window.log.duration for case in campaign.cases.values()) == 3 * 3600


def test_follow_takes_up_each_new_file(tmp_path):
    hours(tmp_path / "days", (0, 61))
    states = correlate.follow(correlate.load(write(tmp_path, changed(chamber.CAMPAIGN, "run.csv", "days"))), every=0.01)
    assert next(states).time == 3600
    saved(tmp_path / "days", {"run-61.csv": "Time (s),Po"})
    assert next(states).time == 3600
    hours(tmp_path / "days", (61, 91))
    assert next(states).time == 5400


@pytest.mark.skipif(os.name == "nt", reason="makes links")
@pytest.mark.parametrize("name", ["../outside", "../*/*.csv", "../out*", "link/*.csv", "*/2024-03-14.csv", "days"])
def test_no_folder_or_pattern_leads_out_of_the_served_folder(tmp_path, monkeypatch, name):
    saved(tmp_path / "outside", DAYS)
    (root := tmp_path / "served").joinpath("days").mkdir(parents=True)
    (root / "link").symlink_to(tmp_path / "outside")
    (root / "days" / "a.csv").symlink_to(tmp_path / "outside" / "2024-03-14.csv")
    monkeypatch.setenv(ROOT_VARIABLE, str(root))
    with pytest.raises(InputError, match="outside the folder"):
        log_of(root / name)
