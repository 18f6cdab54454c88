"""Test signals that share no code with the product: a pulse train, and circuits that it drives."""

import numpy as np
from scipy import signal

FS = 125


def pulse_train(seconds, bpm=72, jitter=0.03, dicrotic=0.25, pulse=45, seed=0, fs=FS):
    """ABP in mmHg and its true onsets in seconds. `dicrotic` is a share of the pulse."""
    random = np.random.default_rng(seed)
    period = 60 / bpm
    onsets = 0.3 + np.cumsum(
        period * (1 + jitter * random.standard_normal(int(seconds / period) + 9))
    )
    onsets = np.concatenate([[0.3 - period, 0.3], onsets])
    time = np.arange(round(seconds * fs)) / fs
    abp = np.full_like(time, 70.0)
    squeeze = min(1, period / 0.8)
    for onset in onsets:
        span = slice(*np.searchsorted(time, [onset, onset + 2]))
        since = (time[span] - onset) / squeeze
        abp[span] += pulse * (since / 0.12) ** 2 * np.exp(2 - since / 0.06)
        abp[span] += pulse * dicrotic * np.exp(-(((since - 0.46) / 0.07) ** 2))
    return abp, onsets[(onsets > 0) & (onsets < seconds)]


def through_circuit(abp, icp=12.0, r=1.3, c=0.02, inertance=0.0, fs=FS):
    """CBFV from q + (L/R) q' + L C q'' = x/R + C x', where x = ABP - ICP, solved by FFT."""
    s = 2j * np.pi * np.fft.rfftfreq(2 * len(abp), 1 / fs)
    admittance = (1 / r + s * c) / (1 + s * inertance / r + s**2 * inertance * c)
    mirrored = np.concatenate([abp - icp, (abp - icp)[::-1]])
    return np.fft.irfft(np.fft.rfft(mirrored) * admittance)[: len(abp)]


def patient(seconds, lag_s=0.0, noise=0.5, seed=0, icp=12.0, **pulse):
    """ABP and CBFV at 125 Hz, with ABP late by `lag_s`."""
    margin, lag = 6 * FS, round(lag_s * FS)
    fine, _ = pulse_train(seconds + 12, seed=seed, fs=4 * FS, **pulse)
    flow = through_circuit(fine, icp=icp, inertance=0.03, fs=4 * FS)
    abp, cbfv = (signal.resample_poly(x, 1, 4, padtype="edge") for x in (fine, flow))
    cbfv = cbfv + noise * np.random.default_rng(seed + 1000).standard_normal(len(cbfv))
    return abp[margin - lag : -margin - lag], cbfv[margin:-margin]


def write_csv(path, fs=FS, **columns):
    """A plain table with a time column."""
    table = np.column_stack([np.arange(len(next(iter(columns.values())))) / fs, *columns.values()])
    np.savetxt(
        path, table, fmt="%.4f", delimiter=",", header=",".join(["time", *columns]), comments=""
    )
    return path
