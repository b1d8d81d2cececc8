"""Driving the radios through a campaign, into a store.

`preflight` checks the plan. A `session` then makes a `visit` to each condition: `steering` sets the level, and each
capture gets its `marks` and a `judging`, and is committed. The `ledger` knows what is still due. `sending` is the
transmitter alone. Between two computers, `stepping` and `following` keep one timetable by the `clock`, and `hearing`
checks it against the signal.
"""
