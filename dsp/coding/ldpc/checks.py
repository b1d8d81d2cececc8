"""One row of parity checks in the sum-product algorithm, written out as vector instructions. A lane is one check.

The posteriors of a column are stored twice in a row, in the order of the last row of checks that wrote them. Any
rotation of them is then one run of memory: an edge reads from `sources[edge]` and writes to `targets[edge]`.

Magnitudes combine as u = exp(-|LLR|), for which two bits give (u1 + u2) / (1 + u1 u2). Numerator and denominator are
kept apart, as `odd` and `even`, so nothing is subtracted and no precision is lost.
"""

from typing import Any

from dsp.llr import LIMIT
from dsp.vectors import Memory, Vector, loop, routine, variable

LANES = 16

# Once all magnitudes pass this, adding the same amount to each adds it to the results, to within exp(-20). Taking that
# amount off first lets the decoder weigh LLRs of any size, where clipping would turn it into a hard decoder.
_LINEAR = 10
_SPAN = 40  # of the magnitudes that are told apart, so that a product of two u is a normal float32


@routine
def update_row(
    size: Any,
    chunks: Any,
    degree: Any,
    sources: Memory,
    targets: Memory,
    posteriors: Memory,
    messages: Memory,
    inputs: Memory,
    spare: Memory,
) -> None:
    """Renew the row's messages [chunks, degree, LANES] and its columns' posteriors.

    `inputs` is as large as the messages, and `spare` is [degree, 3, LANES]; both are for working in.
    """
    builder = posteriors.builder
    with loop(builder, chunks) as chunk, loop(builder, degree) as edge:
        place = builder.add(builder.mul(chunk, degree), edge)
        posterior = posteriors.skip(sources.integer(edge)).skip(chunk, LANES).load(LANES)
        inputs.skip(place, LANES).store(posterior - messages.skip(place, LANES).load(LANES))
    # Backward, so that the second copy of a column overwrites the idle lanes at the end of the first.
    with loop(builder, chunks, backward=True) as chunk:
        own_inputs, own_messages = (memory.skip(builder.mul(chunk, degree), LANES) for memory in (inputs, messages))
        _send(degree, own_inputs, own_messages, spare)
        with loop(builder, degree) as edge:
            posterior = own_inputs.skip(edge, LANES).load(LANES) + own_messages.skip(edge, LANES).load(LANES)
            target = posteriors.skip(targets.integer(edge)).skip(chunk, LANES)
            target.store(posterior)
            target.skip(size).store(posterior)


@routine
def check_row(chunks: Any, degree: Any, sources: Memory, posteriors: Memory, signs: Memory) -> None:
    """Fill signs [chunks, LANES] with 1 for each check that the posteriors' signs satisfy, and -1 for the others."""
    builder = posteriors.builder
    with loop(builder, chunks) as chunk:
        sign = variable(signs.load(LANES).filled(1))
        with loop(builder, degree) as edge:
            posterior = posteriors.skip(sources.integer(edge)).skip(chunk, LANES).load(LANES)
            sign.store(sign.load(LANES).times_sign(posterior))
        signs.skip(chunk, LANES).store(sign.load(LANES))


def _send(degree: Any, inputs: Memory, messages: Memory, spare: Memory) -> None:
    """To each edge, what the inputs [degree, LANES] of all other edges say about its bit."""
    builder, number = inputs.builder, inputs.load(LANES).filled
    least, second, sign = _survey(degree, inputs)
    offset = (least - number(_LINEAR)).at_least(number(0))
    beyond = (second - offset - number(_SPAN)).at_least(number(0))  # what the span takes from the weakest edge
    evens, odds = variable(number(1)), variable(number(0))

    def include(u: Vector) -> None:
        even, odd = evens.load(LANES), odds.load(LANES)
        evens.store(odd.times_plus(u, even))
        odds.store(even.times_plus(u, odd))

    with loop(builder, degree) as edge:
        u = (-(abs(inputs.skip(edge, LANES).load(LANES)) - offset).at_most(number(_SPAN))).exp()
        for part, value in enumerate((u, evens.load(LANES), odds.load(LANES))):
            spare.skip(edge, 3 * LANES).skip(part, LANES).store(value)
        include(u)
    evens.store(number(1))
    odds.store(number(0))
    with loop(builder, degree, backward=True) as edge:
        u, even_before, odd_before = (spare.skip(edge, 3 * LANES).skip(part, LANES).load(LANES) for part in range(3))
        even, odd, given = evens.load(LANES), odds.load(LANES), inputs.skip(edge, LANES).load(LANES)
        magnitude = even.times_plus(even_before, odd * odd_before).log_over(
            odd.times_plus(even_before, even * odd_before)
        )
        magnitude = (magnitude + offset + beyond.where_less(abs(given), second)).at_most(number(LIMIT))
        messages.skip(edge, LANES).store(magnitude.times_sign(sign).times_sign(given))
        include(u)


def _survey(degree: Any, inputs: Memory) -> tuple[Vector, Vector, Vector]:
    """The two smallest magnitudes, and the product of the signs."""
    number = inputs.load(LANES).filled
    least, second, sign = variable(number(LIMIT)), variable(number(LIMIT)), variable(number(1))
    with loop(inputs.builder, degree) as edge:
        given = inputs.skip(edge, LANES).load(LANES)
        second.store(abs(given).at_least(least.load(LANES)).at_most(second.load(LANES)))
        least.store(abs(given).at_most(least.load(LANES)))
        sign.store(sign.load(LANES).times_sign(given))
    return least.load(LANES), second.load(LANES), sign.load(LANES)
