"""Progress is a bar on a terminal, and an occasional plain line in a log."""

import io
import sys

import pytest

from rom.core.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, screen, seconds_a_step, **settings):
    now = [0.0]
    monkeypatch.setattr("rom.core.progress.monotonic", lambda: now[0])
    monkeypatch.setattr(sys, "stderr", screen)
    with Progress("recording", 6000, **settings) as progress:
        for step in range(9):
            if step == 6:
                progress.begin("choosing", unit="orders")
            now[0] += seconds_a_step
            progress.advance(1000 if step < 6 else 1)
    return screen.getvalue()


def test_a_log_gets_an_occasional_plain_line(monkeypatch):
    assert shown(monkeypatch, io.StringIO(), 4).splitlines() == [
        "[00:12] recording: 3,000 of 6,000 steps",
        "[00:24] recording: 6,000 of 6,000 steps",
        "[00:36] choosing: 3 orders",
    ]


def test_short_work_leaves_a_log_empty(monkeypatch):
    assert shown(monkeypatch, io.StringIO(), 1) == ""


def test_a_terminal_gets_a_bar_for_each_stage(monkeypatch):
    text = shown(monkeypatch, Terminal(), 4)
    assert "\rrecording" in text
    assert "0/6000" in text
    assert "\rchoosing: 0 orders" in text
    assert "\n" not in text


@pytest.mark.parametrize("screen", [Terminal, io.StringIO])
def test_nothing_is_shown_unless_asked_for(monkeypatch, screen):
    assert shown(monkeypatch, screen(), 60, show=False) == ""
