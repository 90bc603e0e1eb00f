"""Rank-normalised R-hat and bulk effective sample size (Vehtari et al. 2021), as ArviZ defines them.

ArviZ takes one quantity at a time, which is too slow for a map's cells. These take (quantity, chain, draw).
"""

import numpy as np
import scipy.fft
import scipy.special
from numpyro.diagnostics import gelman_rubin

from jax_runtime import sessions

AT_ONCE = 500_000  # numbers


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Each quantity's draws, replaced by the normal quantiles of their ranks. Ties share their mean rank."""
    flat = draws.reshape(len(draws), -1)
    size, order = flat.shape[1], flat.argsort(axis=1)
    ordered, places = np.take_along_axis(flat, order, axis=1), np.arange(size, dtype=np.int32)
    steps = ordered[:, 1:] != ordered[:, :-1]
    first = np.maximum.accumulate(np.pad(steps, ((0, 0), (1, 0))) * places, axis=1)
    last = size - 1 - np.maximum.accumulate(np.pad(steps[:, ::-1], ((0, 0), (1, 0))) * places, axis=1)[:, ::-1]
    table = scipy.special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, table[first + last], axis=1)
    return scores.reshape(draws.shape)


def _effective_size(draws: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence."""
    _, chains, length = draws.shape
    means, padded = draws.mean(axis=2, keepdims=True), scipy.fft.next_fast_len(2 * length, real=True)
    spectrum = scipy.fft.rfft(draws - means, padded)
    covariance = scipy.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    within, total = covariance[:, :1] * length / (length - 1), covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (within - covariance) / total
    correlation[:, 0] = 1
    pairs = correlation[:, : max((length - 1) // 2, 1) * 2].reshape(len(draws), -1, 2)
    sums = pairs.sum(axis=2)
    kept = np.logical_and.accumulate(sums > 0, axis=1)
    kept[:, -1] = False
    rows, end = np.arange(len(draws)), kept.sum(axis=1)
    tail = np.where(sums[rows, end] >= 0, pairs[rows, end, 0], pairs[rows, end, 0].clip(min=0))
    time = 2 * (np.minimum.accumulate(sums, axis=1) * kept).sum(axis=1) - 1 + tail
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def _both(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    folded = abs(split - np.median(split.reshape(len(split), -1), axis=1)[:, None, None])
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = _normal_scores(split)
        r_hats = (gelman_rubin(each.transpose(1, 2, 0)) for each in (scores, _normal_scores(folded)))
        return np.stack([_effective_size(scores), np.maximum(*r_hats)])


def ess_and_r_hat(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For draws (chain, draw, quantity). Both are NaN for a constant, or with under four draws in a chain."""
    chains, length, quantities = draws.shape
    if length < 4:
        return np.full(quantities, np.nan), np.full(quantities, np.nan)
    width = max(AT_ONCE // (chains * length), 1)

    def part(start: int) -> np.ndarray:
        return _both(np.ascontiguousarray(np.moveaxis(draws[..., start : start + width], 2, 0)))

    ess, r_hat = np.hstack(list(sessions.side_by_side(part, range(0, quantities, width), sessions.cores())))
    return ess, r_hat
