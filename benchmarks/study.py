"""Table 4 of Muhammad and Liu (2019) in full, 540,000 PoiGHL fits, against `fit_batch` on samples of the same design.

Targets: 80% of `fit_batch`'s rate, under 2 GB, and at most 11 times the time for ten times the replicates of a cell.
The study draws its samples, finds Wald intervals and makes its table; `fit_batch` is handed its samples and only fits.
Both are timed once compiled.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from functools import partial

import jax
import numpy as np

import hljax as hl
from hljax.execution.workers import core_count

TRUTHS = [
    (0.3, 0.1, 0.5),
    (0.5, 0.3, 0.1),
    (0.1, 0.8, 0.6),
    (1.5, 0.5, 2.0),
    (0.2, 2.0, 0.2),
    (1.0, 1.0, 1.0),
    (0.1, 2.5, 0.8),
    (0.1, 2.3, 0.87),
    (1.3, 1.1, 1.5),
]
SIZES = [30, 50, 100, 150, 200, 300]


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def study(truths: list[tuple[float, ...]], sizes: list[int], replicates: int) -> None:
    hl.simulate(hl.PoiGHL, [hl.PoiGHL(*values) for values in truths], sizes, replicates, progress=False).to_frame()


def batch_seconds(n: int, replicates: int) -> float:
    samples = np.concatenate([hl.PoiGHL(*values).sample(k, (replicates, n)) for k, values in enumerate(TRUTHS)])
    hl.fit_batch(hl.PoiGHL, samples[:2], progress=False)
    return seconds(lambda: hl.fit_batch(hl.PoiGHL, samples, progress=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="one size and 50 replicates, to check that the script runs"
    )
    sizes, replicates = ([100], 50) if parser.parse_args().quick else (SIZES, 10_000)
    hl.set_execution("compile")
    fits = len(TRUTHS) * len(sizes) * replicates

    compiling = seconds(partial(study, TRUTHS[:1], sizes, 2))
    ours = seconds(partial(study, TRUTHS, sizes, replicates))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    # Before the batches, whose own programs may push the study's out of the store.
    short, long = (seconds(partial(study, TRUTHS[-1:], [100], count)) for count in (replicates, 10 * replicates))
    # A quarter as many samples keeps the run short, and is still dozens of chunks at each size.
    share = replicates // 4
    theirs = sum(batch_seconds(n, share) for n in sizes) * replicates / share

    print(f"Device: {jax.local_device_count()} x {jax.devices()[0].device_kind}, {core_count()} cores")
    print(f"simulate   {fits / ours:9,.0f} fits/s   {fits:,} fits in {ours:.1f} s, after {compiling:.1f} s to compile")
    print(f"fit_batch  {fits / theirs:9,.0f} fits/s   on {len(TRUTHS) * len(sizes) * share:,} samples")
    print(f"ratio      {theirs / ours:9.2f}          target 0.80 or more")
    print(f"memory     {peak:9.2f} GB       the host's peak; target under 2")
    print(
        f"ten times the replicates: {long / short:.1f} times the time ({short:.2f} s, {long:.2f} s); target 11 or less"
    )


if __name__ == "__main__":
    main()
