"""The way from a campaign file to figures. The store divides it into capturing and decoding."""

from pathlib import Path

from testbed.plotting.canvas import paper_style

from . import sketching as sk

_COLUMNS = (1.1, 3.35, 5.6, 7.9)
_SIZE = (1.75, 0.95)
_TOP, _BOTTOM = 3.35, 0.95
_LINKS = {"Radio": "a Pluto or a USRP", "Emulator": "real driver, virtual radio", "Loopback": "a simulated channel"}


@paper_style(sk.STYLE)
def draw(scratch: Path) -> bytes:
    figure, axes = sk.sheet(9, 5.05)
    first, second, third, fourth = _COLUMNS
    half, rise = _SIZE[0] / 2, _SIZE[1] / 2
    sk.write(axes, (first - half, 4.8), "1. Capture once", 12, ha="left", weight="bold")
    sk.write(axes, (first - half, 4.55), "otfs run (which then also does step 2)", ha="left")
    sk.box(axes, (first, _TOP), _SIZE, sk.YELLOW, "Campaign file", "frame, channel,\nradio and sweep")
    sk.box(axes, (second, _TOP), _SIZE, sk.BLUE, "Burst", "frames of each\nwaveform, as samples")
    sk.arrow(axes, (first + half, _TOP), (second - half, _TOP))
    for step, (name, text) in zip((0.85, 0, -0.85), _LINKS.items(), strict=True):
        height, fork, join = _TOP + step, second + half + 0.17, third + half + 0.2
        sk.box(axes, (third, height), (_SIZE[0], 0.6), sk.GREEN, name, text)
        sk.arrow(axes, (second + half, _TOP), (fork, _TOP), (fork, height), (third - half, height))
        sk.arrow(axes, (third + half, height), (join, height), (join, _TOP), (fourth - half, _TOP))
        sk.write(axes, (third, height - 0.425), "or" * (step >= 0), style="italic")
    sk.box(axes, (fourth, _TOP), _SIZE, sk.YELLOW, "Store", "every received sample,\nwith its settings")

    sk.write(axes, (first - half, 1.8), "2. Decode as often as you like", 12, ha="left", weight="bold")
    sk.arrow(axes, (fourth, _TOP - rise), (fourth, _BOTTOM + rise))
    later = (
        (fourth, sk.BLUE, "Receiver", "synchronise, estimate,\ndetect and decode", "otfs decode"),
        (third, sk.YELLOW, "Results", "error rates with\nconfidence intervals", "kept in the store"),
    )
    for column, colour, title, text, command in later:
        sk.box(axes, (column, _BOTTOM), _SIZE, colour, title, text)
        sk.write(axes, (column, _BOTTOM - rise - 0.18), command)
    sk.arrow(axes, (fourth - half, _BOTTOM), (third + half, _BOTTOM))
    sk.box(axes, (second, _BOTTOM), _SIZE, sk.YELLOW, "Figures", "an HTML report, and\nfigures for a paper")
    sk.write(axes, (second, _BOTTOM - rise - 0.18), "otfs report, otfs plot")
    sk.arrow(axes, (third - half, _BOTTOM), (second + half, _BOTTOM))
    shortcut = "otfs simulate goes\nstraight from the campaign\nfile to the results,\nand keeps no samples."
    sk.write(axes, (first - half, _BOTTOM), shortcut, ha="left", style="italic")
    return sk.png(figure)
