"""The LDPC code of 5G NR (3GPP TS 38.212).

`segmentation` cuts a word into code blocks and gives each a `graph`. `encoder` fills them, and `decoder` runs the
`checks` on them.
"""
