"""Monte-Carlo error rates, with no samples kept.

`monte_carlo` spreads batches of draws over workers and counts them in order. `models` computes one batch, cell by cell
or as a capture on the loopback. `validity` says where the first of these holds. `keeping` stores the results.
"""
