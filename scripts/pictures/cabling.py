"""One Pluto, with its transmitter cabled to its receiver. The settings are those of the example."""

from pathlib import Path

from matplotlib.patches import Rectangle

from testbed import load_campaign
from testbed.plotting.canvas import paper_style

from . import sketching as sk

_EXAMPLE = Path(__file__).parents[2] / "examples" / "pluto-cable.toml"
_TX, _MIDDLE, _RX = 2.65, 1.95, 1.25  # heights
_PORTS, _BEND = 5.6, 8.0


@paper_style(sk.STYLE)
def draw(scratch: Path) -> bytes:
    radio = load_campaign(_EXAMPLE).radio
    figure, axes = sk.sheet(9, 3.3)
    sk.box(axes, (1.15, _MIDDLE), (2.0, 1.1), sk.GREEN, "Your computer", f'uri =\n"{radio.uri}"')
    axes.plot([2.15, 3.0], [_MIDDLE] * 2, color=sk.INK, linewidth=3, solid_capstyle="butt")
    sk.write(axes, (2.57, _MIDDLE + 0.17), "USB")
    sk.box(axes, (4.3, _MIDDLE), (2.6, 2.3), sk.BLUE, "ADALM-Pluto", "no antennas")
    for height, name, gain_db in ((_TX, "Tx", radio.tx_gain_db), (_RX, "Rx", radio.rx_gain_db)):
        axes.add_patch(Rectangle((_PORTS, height - 0.11), 0.3, 0.22, fc=sk.YELLOW, ec=sk.INK, lw=0.9, zorder=3))
        sk.write(axes, (_PORTS - 0.1, height), name, 11, ha="right", weight="bold")
        sk.write(axes, (_PORTS - 0.5, height), f"{name.lower()}_gain_db = {gain_db:g}", 8.5, ha="right")
    axes.plot([_PORTS, _BEND, _BEND, _PORTS], [_TX, _TX, _RX, _RX], color=sk.GREY, linewidth=4, zorder=0)
    sk.box(axes, (_BEND, _MIDDLE), (1.6, 0.7), sk.YELLOW, "Attenuator", "30 dB")
    sk.arrow(axes, (6.5, _TX - 0.2), (7.1, _TX - 0.2))
    sk.arrow(axes, (7.1, _RX + 0.2), (6.5, _RX + 0.2))
    sk.write(axes, (6.95, _TX + 0.2), "coaxial cable")
    warning = "Never connect Tx to Rx without the attenuator."
    reason = "The receiver's absolute maximum is +2.5 dBm, and the transmitter can exceed it."
    sk.write(axes, (4.5, 0.45), warning, 10.5, color=sk.ORANGE, weight="bold")
    sk.write(axes, (4.5, 0.2), reason, 9.5)
    return sk.png(figure)
