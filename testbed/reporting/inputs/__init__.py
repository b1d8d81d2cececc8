"""What a report reads.

Each of its `sources` is a decoding with its store. From one come a `survey` and a `history` of the captures, one
`example` capture that is received again, and the `simulation` of the same campaign.
"""
