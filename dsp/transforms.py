"""Unitary transforms between a grid of symbols [..., rows, columns] and as many time-frequency cells."""

import functools
import math

import numpy as np
import scipy.fft
import scipy.linalg

from dsp import fft
from dsp.arrays import Complex, Real


def dsft(symbols: Complex) -> Complex:
    """x[m, q] = sum d[n, p] exp(j 2 pi (m n / M - q p / N)) / sqrt(M N), from Doppler n and delay p.

    >>> dsft(np.array([[2, 0], [0, 0]])).real.round(6).tolist()
    [[1.0, 1.0], [1.0, 1.0]]
    """
    return scipy.fft.ifft(scipy.fft.fft(symbols, axis=-1, norm="ortho"), axis=-2, norm="ortho", overwrite_x=True)


def quick_dsft(symbols: Complex) -> Complex:
    """`dsft` with other rounding. So it is not for a burst, which a campaign sends the same in every release."""
    return fft.fft2(symbols, 1) if fft.suits(symbols) else dsft(symbols)


def idsft(cells: Complex) -> Complex:
    """The inverse of `dsft`."""
    if fft.suits(cells):
        return fft.fft2(cells, -1)
    return scipy.fft.fft(scipy.fft.ifft(cells, axis=-1, norm="ortho"), axis=-2, norm="ortho", overwrite_x=True)


@functools.cache
def hadamard(order: int) -> Complex:
    """A unitary matrix of +-1 / sqrt(order): Sylvester's, times one of Paley's where the order is no power of two."""
    doublings = order & -order
    while doublings:
        core = _paley(order // doublings)
        if core is not None:
            return (np.kron(scipy.linalg.hadamard(doublings), core) / math.sqrt(order)).astype(np.complex64)
        doublings //= 2
    raise ValueError(f'"wht" needs a Hadamard matrix of order {order} and has none; powers of two, 12, 20 and 36 work')


def _paley(order: int) -> Real | None:
    if order == 1:
        return np.ones((1, 1))
    if order % 4 == 0 and _is_prime(order - 1):
        return np.eye(order) + _conference(order - 1)
    if order % 8 == 4 and _is_prime(order // 2 - 1):
        return np.kron(_conference(order // 2 - 1), [[1, 1], [1, -1]]) + np.kron(
            np.eye(order // 2), [[1, -1], [-1, -1]]
        )
    return None


def _conference(prime: int) -> Real:
    """Quadratic characters modulo `prime`, bordered: symmetric if prime % 4 == 1, else skew."""
    character = -np.ones(prime)
    character[np.arange(prime) ** 2 % prime] = 1
    character[0] = 0
    matrix = np.zeros((prime + 1, prime + 1))
    matrix[0, 1:], matrix[1:, 0], matrix[1:, 1:] = 1, character[-1], scipy.linalg.circulant(character)
    return matrix


def _is_prime(number: int) -> bool:
    return number > 1 and all(number % divisor for divisor in range(2, math.isqrt(number) + 1))
