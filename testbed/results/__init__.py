"""Error counts, their intervals and the rows made from them.

The receiver reports each frame (`frames`). A point's `tally` counts them by independent unit, `intervals` resamples
those units, and `rows` makes one row for each curve. A known waveform has `repetitions` in place of errors. `choosing`
finds a stored decoding, and `csv_rows` writes rows.
"""
