"""One radio, set up for one condition of a campaign. `measure` and `simulation` both take their captures through it.

`waveform` turns the burst into the transmitter's samples. A `station` sends them, takes a capture, and receives it with
the code of `offline`.
"""
