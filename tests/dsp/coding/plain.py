"""Slow, plain versions of the encoder and the decoder, in float64."""

import itertools

import numpy as np
from scipy.special import logsumexp

# IEEE 802.11's stolen bits, along A0 B0 A1 B1 ...
KEPT = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}


def kept(code, steps):
    return np.resize([flag == "1" for flag in KEPT[code.rate]], 2 * steps)


def taps(code):
    """[output, delay]"""
    length = max(code.generators).bit_length()
    return np.array([[int(digit) for digit in f"{generator:0{length}b}"] for generator in code.generators])


def convolve(code, bits):
    word = np.stack([np.convolve(bits, row) % 2 for row in taps(code)], axis=1).ravel()
    return word[kept(code, len(word) // 2)]


def log_likelihoods(words, llrs):
    return -np.logaddexp(0, -(1 - 2.0 * words) * np.asarray(llrs, float)).sum(axis=-1)


def marginals(metrics, bits):
    """The LLR of each column of bits [candidates, n]."""
    zeros, ones = (logsumexp(np.where(bits == value, metrics[..., None], -np.inf), axis=-2) for value in (0, 1))
    return zeros - ones


def brute_force(code, info_bits, llrs):
    """The LLRs of the information bits and of the code bits of one word, by a sum over all words."""
    messages = np.array(list(itertools.product((0, 1), repeat=info_bits)))
    words = np.array([convolve(code, message) for message in messages])
    metrics = log_likelihoods(words, llrs[: words.shape[1]])
    return marginals(metrics, messages), marginals(metrics, words)


def log_map(code, llrs):
    """The same by the textbook recursions, for a long unpunctured word."""
    memory = taps(code).shape[1] - 1
    windows = np.array(list(itertools.product((0, 1), repeat=memory + 1)))  # Newest input first.
    weights = 2 ** np.arange(memory)
    source, target, sent = windows[:, 1:] @ weights, windows[:, :-1] @ weights, windows @ taps(code).T % 2
    gamma = log_likelihoods(sent, llrs.reshape(-1, 1, 2))
    alpha, beta = np.full((2, len(gamma) + 1, 2**memory), -np.inf)
    alpha[0, 0] = beta[-1, 0] = 0
    for step in range(len(gamma)):
        np.logaddexp.at(alpha[step + 1], target, alpha[step, source] + gamma[step])
        np.logaddexp.at(beta[-2 - step], source, beta[-1 - step, target] + gamma[-1 - step])
    joint = alpha[:-1, source] + gamma + beta[1:, target]
    return marginals(joint, windows[:, :1])[:-memory, 0], marginals(joint, sent).ravel()
