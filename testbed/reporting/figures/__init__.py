"""The figures, each a journal's column wide. None knows of the page.

`testbed.plotting.canvas` gives them one style. `iterations` draws result rows; `receiver_views`, `responses`, `spectra`
and `history` draw captures. Each returns a `chart`: a figure with its caption and numbers.
"""
