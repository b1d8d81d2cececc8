"""The HTML page.

`document` collects the sections: `performance`, `packets` or `repetitions`, then `diagnostics`, then `provenance` with
the commands for `reproduction`. A section is made of `blocks`, and `rendering` turns them into HTML and the files
beside it.
"""
