"""From a block's preambles to the timeline of its frames.

`identity` says which frame each preamble belongs to. `timeline` draws one line through them, with the drift from
`clock`, and refines it by the `prefix` and then by the pilots, in `alignment` with its `likelihood`. `gain` finds
steps in the level, and `schedule` says which frames the block should have held.
"""
