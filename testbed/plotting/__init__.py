"""From result rows to a figure of curves. It opens no store, so `Results` can draw itself.

Rows become `curves`, and `error_rates` draws them on a `canvas`.
"""
