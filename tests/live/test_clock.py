import time

from gpudsp._live.clock import FeedClock, WallClock


def test_a_few_wrong_times_do_not_move_the_feeds_clock_and_it_never_goes_back():
    clock, seen = FeedClock(10**12, 10**12 + 10**7), []
    for offset in (0, 1, 2, 9_000_000, 3, 10**12, -(10**11), 4, -5000, -5000, -5000, -5000, 5):
        clock.hear(10**12 + offset)
        seen.append((clock.now or 10**12) - 10**12)
    assert seen == sorted(seen)
    assert 0 < seen[-1] <= 5


def test_a_jump_of_the_system_time_is_noticed_and_not_followed(monkeypatch):
    clock, real = WallClock(), time.time
    before = clock.now
    monkeypatch.setattr(time, "time", lambda: real() + 7200)
    assert clock.jumped
    assert before <= clock.now < before + 3_600_000
