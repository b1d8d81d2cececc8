"""Error counts, their intervals and the rows made from them."""
