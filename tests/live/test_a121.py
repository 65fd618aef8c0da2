"""`pyradar log --protocol acconeer-a121` as a real process."""

import threading
from contextlib import closing

from firmware_io.virtual.radar import A121, VirtualRadar
from tests.live.helpers import assert_beats_are_true, frames, logged, replayed


def test_a_board_is_started_found_again_and_stopped_and_its_capture_replays(logger):
    sent = frames(70, "acconeer-a121")
    with closing(VirtualRadar(A121)) as radar:
        timer = threading.Timer(60, setattr, (radar, "stopping", True))
        timer.start()
        log = logger("--port", radar.port, "--protocol", "acconeer-a121", "--range", "0.3:1.2")
        radar.send(b"".join(sent[:1200]))
        radar.drain()
        radar.unplug()
        radar.plug()
        radar.send(b"".join(sent[:200]))
        radar.drain()
        assert log.end() == 0
        radar.wait_until(lambda: not radar.firmware.is_streaming)
        timer.cancel()
        assert (radar.firmware.starts, radar.stopping) == (2, False)
    assert "1400 frames, 0 lost, 0 damaged, 0 outliers, 1 reconnects" in log.said
    assert "following the chest at 0.72 m" in log.said
    assert_beats_are_true([row for row in log.rows("beats.csv") if float(row[0]) < 59], 60)
    assert replayed(log.run) == logged(log.run)
