"""Whatever a file holds, reading it gives a result or an InputError."""

import json
import os
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from correlate.core.errors import InputError
from correlate.formats.tables import read_matrix, read_table
from correlate.logs.log import LogFile, read_log
from correlate.logs.summary import describe_log

NUMBERS = "0|1|2|1.5|1,5|-1e308|1e30|1e-320|1700000000|45352.5|99999999999999999999|nan|²|٣"
WORDS = '| |#|"|(|)|a|K|Time|T1 (C)|Total'
TIMES = "10:00|23:59:59|0:00:01|1/2/2024|2/2/2024 10:00|2024-10-27 02:30|0001-01-01 00:00+99|9999-999|1 h"
CELLS = st.sampled_from(f"{NUMBERS}|{WORDS}|{TIMES}".split("|"))
ROWS = st.integers(1, 4).flatmap(lambda width: st.lists(st.lists(CELLS, min_size=width, max_size=width + 1)))
TABLES = st.builds(
    lambda header, rows, mark: "\n".join(mark.join(row) for row in [header, *rows]).encode(),
    st.sampled_from([[], ["Time", "T1"], ["Date", "Time", "T1"]]),
    ROWS,
    st.sampled_from(",;\t "),
)
KEYS = st.fixed_dictionaries(
    {},
    optional={
        "header": st.integers(0, 3),
        "first_line": st.integers(1, 5),
        "last_line": st.integers(1, 9),
        "decimal": st.sampled_from(".,"),
        "time": st.sampled_from(["Time", ["Date", "Time"]]),
        "time_format": st.sampled_from(["unix", "excel", "%H:%M", "%Q"]),
        "timezone": st.just("Europe/Berlin"),
    },
)


@pytest.mark.long
@pytest.mark.filterwarnings("error::pandas.errors.ParserWarning")
@settings(max_examples=int(os.environ.get("CORRELATE_FUZZ", "120")), derandomize=True, deadline=None, database=None)
@given(content=TABLES | st.binary(max_size=40), keys=st.just({}) | KEYS)
def test_a_result_or_an_input_error(tmp_path_factory, content, keys):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    options = LogFile(file=path.name, **keys)
    with suppress(InputError):
        assert np.isfinite(read_matrix(path, options).values).all()
    with suppress(InputError):
        table = read_table(path, options)
        for name in table.columns:
            assert len(table.expressions(name)) == table.rows
    with suppress(InputError):
        log = read_log([options], path.parent)
        json.dumps(describe_log(log, over=1.0), allow_nan=False)
        assert (np.diff(log.channel(log.columns[-1], "K").time) > 0).all()
