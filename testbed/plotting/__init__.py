"""From result rows to a figure of curves. It opens no store, so `Results` can draw itself.

Rows become `curves`, labelled with the field's `names`, and a user's `choice` picks among them. A `diagram` holds every
mark on its `axis` in the curves' `looks`, and `legend` finds it a place. `error_rates` draws a diagram with matplotlib
on a `canvas`, and `pgfplots` writes it for LaTeX. `caption` describes the figure and the curves' `assumptions`.
"""
