"""The manual's pictures. Each has a module of its name, whose `draw(scratch)` works in that folder and gives a PNG."""

NAMES = (
    "frame",
    "waveforms",
    "cabling",
    "data-flow",
    "demo-ber",
    "simulated-emulated",
    "report",
    "monitor",
    "route",
    "high-doppler",
)
