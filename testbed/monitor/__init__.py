"""The live view.

A `feed` gives the newest capture, from a radio (`radio_feed`) or from a running campaign's store (`store_feed`). Its
`link` receives the frames, and `levels` measures the samples. The `board` keeps the running counts, chooses one of the
`hints` and adds the `pictures`. The `server` gives the newest of that to the `page`. `watching` is the loop.
"""

from testbed.monitor.watching import watch

__all__ = ["watch"]
