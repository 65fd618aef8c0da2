"""Which columns are taken, and what becomes of their times and values."""

import logging
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from firmware_io.samples import ABSENT, BREAK, SATURATED
from pyradar.errors import InputError
from pyradar.recordings.table import BLOCK_ROWS
from pyradar.recordings.time_column import RESTART_GAP_S
from tests.recordings.reading import read, write_csv

#: The tables are longer than a block, so that the state carried between blocks is tested too.
COUNT = BLOCK_ROWS + 904
TIME_S = np.arange(COUNT) / 20
PHASE = 7 * np.sin(1.3 * TIME_S) + 0.02 * TIME_S
START = datetime(2025, 1, 31, 23, 58, tzinfo=UTC)
EPOCH_S = START.timestamp()


@pytest.fixture
def table(tmp_path):
    return lambda header, *columns: write_csv(tmp_path / "table.csv", header, *columns)


def moments(form):
    return [form(START + timedelta(milliseconds=50 * k)) for k in range(COUNT)]


@pytest.mark.parametrize(
    ("header", "taken"),
    [
        ("time_s,belt_counts", 1),
        ("sample_index,time,y", 2),
        ("t,temperature,Phase (rad),quality", 2),
        ("t,displacement_m,displacement_mm,heart_signal_m", 1),
        ("t,breath_phase,heart_phase,total_phase,phase_age", 3),
        ("t,rangeBinIndexPhase,UNWRAPPHASEPEAK_MM", 2),
        ("t,phase_wrapped,phase_unwrapped", 2),
        ("t,i,q,phase", 3),
    ],
)
def test_the_signal_is_found_by_its_name(table, header, taken):
    names = header.split(",")
    columns = [TIME_S if n in ("t", "time", "time_s") else PHASE + k for k, n in enumerate(names)]
    if names[0] == "sample_index":
        columns[0] = np.arange(COUNT)
    found = read(table(header, *(column[:60] for column in columns)))
    np.testing.assert_array_equal(found.value, PHASE[:60] + taken)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("t,left,right", "could be column 'left', 'right'; choose with --column"),
        ("t,phase_1,phase_2", "could be column 'phase_1', 'phase_2'"),
        ("t,raw,heart_signal", "could be column 'raw', 'heart_signal'"),
        ("", "could be column 2, 3"),
        ("cycles,phase,gain", "never guessed; give --rate HZ, or --time-column if it is 'cycles'"),
    ],
)
def test_an_ambiguous_table_lists_the_candidates(table, header, message):
    with pytest.raises(InputError, match=message):
        read(table(header, TIME_S[:60], PHASE[:60], -PHASE[:60]))


def test_flags_resolve_an_ambiguous_table(table):
    path = table("host_time_s,sensor_time_s,a,b", TIME_S * 2, TIME_S, PHASE, -PHASE)
    with pytest.raises(InputError, match="time could be 'host_time_s', 'sensor_time_s'"):
        read(path, column="b")
    found = read(path, column="4", time_column="Sensor Time S")
    np.testing.assert_array_equal([found.time_s, found.value], [TIME_S, -PHASE])
    np.testing.assert_array_equal(read(path, column="a,b", rate_hz=20).value, PHASE - 1j * PHASE)
    with pytest.raises(InputError, match="no column 'c'; it has 'host_time_s'"):
        read(path, column="c")


@pytest.mark.parametrize("header", ["time_s,i,q", "t,Real,Imag", "t,in_phase,quadrature"])
def test_iq_is_passed_on_as_it_is(table, header):
    found = read(table(header, TIME_S, 3 + np.cos(PHASE), np.sin(PHASE)))
    np.testing.assert_array_equal(found.value, 3 + np.cos(PHASE) + 1j * np.sin(PHASE))


def test_a_filtered_column_is_read_with_a_warning(table, caplog):
    np.testing.assert_array_equal(read(table("t,heart_phase", TIME_S, PHASE)).value, PHASE)
    assert "'heart_phase' is already filtered" in caplog.text


TIMES = {
    "seconds from anywhere": ("t", lambda: TIME_S + 512, None),
    "named milliseconds": ("Time [ms]", lambda: 50 * np.arange(COUNT), None),
    "glued unit": ("timestampMs", lambda: 50 * np.arange(COUNT), None),
    "unnamed milliseconds": ("time", lambda: 50 * np.arange(COUNT) + 1_500_000_000, None),
    "microseconds": ("micros", lambda: 50_000 * np.arange(COUNT), None),
    "epoch": ("timestamp", lambda: EPOCH_S + TIME_S, EPOCH_S),
    "epoch in ms": ("timestamp", lambda: 50 * np.arange(COUNT) + int(1e3 * EPOCH_S), EPOCH_S),
    "epoch in ns": ("ts", lambda: 50_000_000 * np.arange(COUNT) + int(1e9 * EPOCH_S), EPOCH_S),
    "iso": ("when", lambda: moments(lambda m: f"{m:%Y-%m-%dT%H:%M:%S.%f}Z"), EPOCH_S),
    "iso with a zone": (
        "utc",
        lambda: moments(lambda m: m.astimezone(timezone(timedelta(hours=2)))),
        EPOCH_S,
    ),
    "iso without a zone": ("time", lambda: moments(lambda m: m.replace(tzinfo=None)), None),
    "time of day over midnight": ("time", lambda: moments(lambda m: m.time()), None),
}


@pytest.mark.parametrize("case", TIMES)
def test_every_kind_of_time_gives_the_same_seconds(table, case):
    name, stamps, utc = TIMES[case]
    found = read(table(f"{name},phase", stamps(), PHASE))
    np.testing.assert_allclose(found.time_s, TIME_S, rtol=0, atol=1e-9)
    assert found.anchors == ([] if utc is None else [(0, pytest.approx(utc, abs=1e-3, rel=0))])


def test_a_step_of_one_is_no_rate(table):
    path = table("time,phase", np.arange(COUNT), PHASE)
    with pytest.raises(InputError, match="goes up by 1 a row"):
        read(path)
    assert read(path, time_unit="ms").time_s[1000] == 1
    assert read(path, rate_hz=20).time_s[1000] == 50


def test_a_frame_counter_shows_lost_frames(table):
    frames = np.delete(np.arange(COUNT), [70, 71])
    found = read(table("frame,phase", frames + 663, PHASE[frames]), rate_hz=20)
    np.testing.assert_allclose(found.time_s, frames / 20)


@pytest.mark.parametrize("steps_s", [[0.043, 0.08], [0.001] * 9 + [0.5]])
def test_uneven_times_are_kept_and_their_unit_is_found(table, steps_s):
    time_s = np.round(np.cumsum(np.random.default_rng(0).choice(steps_s, COUNT)), 3)
    found = read(table("time,phase", 1000 * time_s, PHASE))
    np.testing.assert_allclose(found.time_s, time_s - time_s[0], atol=1e-9)


@pytest.mark.parametrize("rows_a_stamp", [2, 5, 20])
def test_rows_that_share_a_stamp_are_spread_out(table, caplog, rows_a_stamp):
    stamps = TIME_S[np.arange(COUNT) // rows_a_stamp * rows_a_stamp]
    found = read(table("time,phase", stamps, np.round(PHASE, 1)))
    np.testing.assert_allclose(found.time_s, TIME_S, atol=1e-9)
    assert "the time repeats" in caplog.text


@pytest.mark.parametrize("copied", [[5, BLOCK_ROWS - 2], range(COUNT)])
def test_copied_rows_are_left_out(table, copied):
    rows = np.sort(np.append(np.arange(COUNT), copied))
    found = read(table("time_s,phase", TIME_S[rows], PHASE[rows]))
    np.testing.assert_array_equal([found.time_s, found.value], [TIME_S, PHASE])


def test_rows_out_of_order_or_without_a_time_cost_only_themselves(table, caplog):
    rows = np.r_[:10, 11, 10, 12:COUNT]
    found = read(table("time_s,phase", np.where(rows == 30, np.nan, TIME_S[rows]), PHASE[rows]))
    np.testing.assert_array_equal(found.value, np.delete(PHASE, [10, 30]))
    assert "line 13: the time is out of order" in caplog.text
    assert "line 32: the time is missing" in caplog.text


@pytest.mark.parametrize("at", [1000, BLOCK_ROWS])
def test_a_restart_carries_on_after_a_break(table, at):
    stamps = EPOCH_S + np.append(TIME_S[:at], TIME_S[: COUNT - at])
    found = read(table("time_s,phase", stamps, PHASE))
    assert np.flatnonzero(found.flags == BREAK).tolist() == [at]
    assert found.time_s[at] == pytest.approx(TIME_S[at - 1] + RESTART_GAP_S)
    assert found.anchors == [(0, EPOCH_S), (found.time_s[at], EPOCH_S)]


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (TIME_S[::-1], "runs backwards"),
        (0 * TIME_S, "does not advance"),
        (np.minimum(TIME_S, 10), "line 202: the time stands still"),
        (TIME_S + EPOCH_S * (TIME_S > 10), "line 203: the time jumps.* limit of 31 days"),
        (TIME_S + 86_400 * np.floor(TIME_S / 5), "limit of 31 days"),
    ],
)
def test_a_useless_clock_is_refused(table, stamps, message):
    with pytest.raises(InputError, match=message):
        read(table("time_s,phase", stamps, PHASE))


WRAPPED = np.angle(np.exp(1j * PHASE))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("phase", WRAPPED),
        ("anything", np.round(WRAPPED, 2)),
        ("phase_rad", PHASE % (2 * np.pi)),
        ("phase", np.degrees(WRAPPED)),
        ("phase (°)", np.degrees(PHASE) % 360),
        ("phase_deg", np.degrees(PHASE)),
        ("phase_diff", np.diff(PHASE, prepend=0)),
        ("total_phase", np.diff(PHASE, prepend=0)),
        ("total_phase", PHASE),
    ],
)
def test_every_form_of_phase_gives_the_same_radians(table, name, values):
    values = np.where(np.arange(COUNT) == 0, 0, values)
    np.testing.assert_allclose(read(table(f"t,{name}", TIME_S, values)).value, PHASE, atol=0.006)


def test_a_first_wrap_late_in_the_file_is_undone(table):
    drift = np.sin(TIME_S) + np.maximum(TIME_S - 220, 0)
    values = np.angle(np.exp(1j * drift))
    values[4500:4503] = drift[4500:4503] = np.nan
    np.testing.assert_allclose(read(table("t,phase", TIME_S, values)).value, drift, atol=1e-9)


@pytest.mark.parametrize("scale", [1e-6, 0.1, 1, 10, 1000])
def test_unwrapped_phase_passes_unharmed_with_its_slips(table, scale):
    values = scale * (PHASE + 2 * np.pi * (TIME_S > 30))
    np.testing.assert_array_equal(read(table("t,phase_rad", TIME_S, values)).value, values)


def test_what_is_no_phase_is_never_unwrapped(table):
    square = np.where(np.sin(TIME_S) > 0, 3.0, -3.0)
    for name, options in (
        ("displacement_mm", {}),
        ("phase", {"kind": "displacement"}),
        ("level", {"is_chest": False}),
    ):
        np.testing.assert_array_equal(
            read(table(f"t,{name}", TIME_S, square), **options).value, square
        )


def test_a_logs_own_health_columns_become_flags(table):
    rows = np.arange(COUNT)
    found = read(
        table(
            "total_phase,rangeBinIndexPhase,maxVal,presence,phase_age_ms",
            PHASE,
            20 + (rows >= BLOCK_ROWS),
            np.where(rows == 7, 2.1474e9, 1e9),
            np.where(rows == 8, "false", "true"),
            np.where(rows == 9, 350, 40),
        ),
        rate_hz=20,
    )
    flagged = {int(row): found.flags[row] for row in np.flatnonzero(found.flags)}
    assert flagged == {7: SATURATED, 8: ABSENT, BLOCK_ROWS: BREAK}
    assert np.flatnonzero(np.isnan(found.value)).tolist() == [9]


@pytest.mark.parametrize(
    ("name", "count", "said"),
    [
        ("iwr1443_qt_log_continuous.csv", 960, ["and 189 more: the receiver clipped"]),
        ("iwr1443_qt_log_dropped_rows.csv", 960, ["and 463 more: the rec", "rows were lost"]),
        ("iwr1843_displacement.csv", 600, []),
        ("mr60bha2_breath_phase_only.csv", 600, ["already filtered"]),
        ("mr60bha2_empty_room.jsonl", 100, ["holds differences"]),
        ("mr60bha2_person_60s.jsonl", 600, ["holds differences"]),
        ("mr60bha2_phase_stops.jsonl", 340, ["holds differences", "line 244 and 96 more"]),
    ],
)
def test_real_users_files(data, caplog, name, count, said):
    caplog.set_level(logging.INFO, "pyradar")
    found = read(data / "captures/user-files" / name, rate_hz=20 if "qt_log" in name else None)
    assert len(found.value) == count
    assert len(caplog.messages) == len(said)
    assert all(part in message for part, message in zip(said, caplog.messages, strict=True))
