"""The figures, each a journal's column wide. None knows of the page.

`canvas` and `axis` give them one style. `error_rates` and `iterations` draw result rows; `receiver_views`, `responses`,
`spectra` and `history` draw captures. Each returns a matplotlib figure, or a `chart`: a figure with its caption and
numbers.
"""
