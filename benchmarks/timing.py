"""Repeating a measurement, and showing its spread."""

import time

import numpy as np


def processor_times_s(run, repeats=5):
    times_s = []
    for _ in range(repeats):
        began = time.process_time()
        run()
        times_s.append(time.process_time() - began)
    return np.array(times_s)


def spread(samples, scale=1.0):
    """The median, then the least and the most, to three figures."""
    least, middle, most = (
        f"{float(f'{scale * value:.3g}'):,g}" for value in np.percentile(samples, [0, 50, 100])
    )
    return f"{middle} ({least} to {most})"
