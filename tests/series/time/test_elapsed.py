import numpy as np
import pytest
from numpy.testing import assert_allclose

from dynsim import InputError


def log(header, times):
    rows = (f"{time},{row + 1}" for row, time in enumerate(times))
    return "\n".join([f"{header},power (MW)", *rows])


@pytest.mark.parametrize(
    ("header", "times", "step_s"),
    [
        ("time_s", [0, 10, 20], 10),
        ("Time (s)", [50000, 50060, 50120], 60),
        ("t [ms]", [0, 2000, 4000], 2),
        ("Elapsed (min)", [5, 10, 15], 300),
        ("hours", [0, 0.25, 0.5], 900),
        ("时间（秒）", [0, 20, 40], 20),
        ("time", ["99:59:50", "100:00:00", "100:00:10"], 10),
        ("time", ["23:59:58", "23:59:59", "00:00:00"], 1),
        ("time", ["0 days 23:00:00", "1 days 00:00:00", "1 days 01:00:00"], 3600),
        ("Time (mm:ss)", ["59:30", "60:00", "60:30"], 30),
    ],
)
def test_elapsed_time_is_read_in_its_unit(read, header, times, step_s):
    found = read(log(header, times))
    assert (found.start, found.step_s) == ("2001-01-01T00:00:00Z", step_s)
    assert_allclose(found.values, [1, 2, 3])


@pytest.mark.parametrize("header", ["time", ""])
def test_bare_numbers_are_not_taken_for_excel_days(read, header):
    text = log(header, [50001, 50002, 50003])
    with pytest.raises(InputError, match=r"elapsed time.*--time-unit s"):
        read(text)
    assert read(text, time_unit="s").step_s == 1
    assert read(text, time_unit="excel").start == "2036-11-22T00:00:00Z"


def test_a_time_that_begins_again_is_refused(read):
    with pytest.raises(InputError, match=r"line 12: .* goes back"):
        read(log("time_s", [*range(10), *range(10)]))


@pytest.mark.parametrize("form", ["{:.1f}", "2021-01-01T00:00:0{:.1f}Z"])
def test_fast_rows_are_averaged_over_each_second(read, form):
    found = read(log("time_s", [form.format(tenth / 10) for tenth in range(30)]))
    assert found.step_s == 1
    assert_allclose(found.values, [5.5, 15.5, 25.5])


def test_uneven_rows_hold_until_the_next_and_a_pause_is_a_gap(read):
    found = read(log("time_s", [0, 1, 2.25, 3, 4, 10, 11]))
    assert (found.step_s, found.filled) == (1, 5)
    assert_allclose(found.values, [1, 2, 2.75, 4, *np.linspace(5, 6, 7), 7])


def test_energy_of_fast_rows_is_that_of_each_row(read):
    text = "time_s,energy (kWh)\n" + "".join(f"{half / 2},1\n" for half in range(6))
    assert_allclose(read(text).values, [7.2] * 3)


@pytest.mark.parametrize("broken", ["O", "0x", "n/a", "error", ""])
def test_a_first_or_last_row_with_a_broken_time_is_left_out_with_a_notice(read, broken):
    for times, line in (([broken, 10, 20, 30], 2), ([0, 10, 20, broken], 5)):
        found = read(log("time_s", times))
        assert len(found.values) == 3
        assert f'line {line} is left out, since "{broken}"' in found.notices
