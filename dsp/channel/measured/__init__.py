"""Measured channels, on their way into the engine.

`delays` and `estimates` bring what others measured, and what our receiver estimated, to `snapshots` of taps at fixed
delays. `rays` turns a stretch of those into the engine's sums of rays. `stretches` says which stretch a frame meets.
"""
