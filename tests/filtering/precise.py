"""The oracle for badly conditioned models: the textbook filter and smoother, in 150 digits.

A diffuse state gets a variance of 1e50, which differs from the limit by far less than a double's rounding.
"""

import decimal
import math
from decimal import Decimal
from types import SimpleNamespace

import numpy as np

DIFFUSE = 10**50
_exact = np.vectorize(Decimal, otypes=[object])


def precise(transition, design, shocks, noises, start, data, fading=1.0, digits=150):
    """`shocks` is a covariance, `noises` variances, and `start` a covariance with `inf` where diffuse."""
    with decimal.localcontext(prec=digits):
        slopes, shocks, noises = (_exact(np.asarray(part, float)) for part in (transition, shocks, noises))
        designs = _exact(np.broadcast_to(design, (*data.shape, len(slopes))).astype(float))
        covariance = np.where(np.isinf(start), Decimal(DIFFUSE), _exact(np.asarray(start, float)))
        mean, total, periods = _exact(np.zeros(len(slopes))), 0.0, []
        for values, rows in zip(data, designs, strict=True):
            mean, covariance = slopes @ mean, Decimal(fading) * (slopes @ covariance @ slopes.T + shocks)
            steps = []
            for value, row, noise in zip(values, rows, noises, strict=True):
                if not math.isnan(value):
                    cross, error = covariance @ row, Decimal(value) - row @ mean
                    variance = row @ cross + noise
                    mean, covariance = (
                        mean + cross * error / variance,
                        covariance - np.outer(cross, cross) / variance,
                    )
                    total -= (math.log(2 * math.pi * float(variance)) + float(error * error / variance)) / 2
                    steps.append((row, cross / variance, error, variance))
            periods.append((mean, covariance, steps))
        score, information, found = 0 * mean, 0 * covariance, []
        for mean, covariance, steps in reversed(periods):
            smoothed = covariance.diagonal() - ((covariance @ information) * covariance).sum(axis=1)
            found.append((mean, covariance.diagonal(), mean + covariance @ score, smoothed))
            for row, gain, error, variance in reversed(steps):
                score = score + row * (error / variance - gain @ score)
                information = information - np.outer(information @ gain, row)
                information = information - np.outer(row, gain @ information - row / variance)
            score, information = slopes.T @ score, slopes.T @ information @ slopes
    moments = np.array(found[::-1], dtype=float).transpose(1, 0, 2)
    flat = np.isinf(np.diagonal(start))
    total += flat.sum() * math.log(DIFFUSE) / 2 + np.linalg.slogdet(transition[np.ix_(flat, flat)])[1]
    return SimpleNamespace(loglikelihood=total, filtered=moments[:2], smoothed=moments[2:])
