"""A measurement beside its yardstick: printing it, and drawing several."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.workloads import Absent


@dataclass(frozen=True)
class Ratio:
    """Both rates are in values a second."""

    measure: str
    ours: float
    yardstick: str
    theirs: float
    target: float

    def __str__(self) -> str:
        times = self.ours / self.theirs
        verdict = f"target {self.target:g}" + ("" if times >= self.target else ", MISSED")
        rates = f"{self.ours / 1e6:.4g} M values/s, {self.yardstick} {self.theirs / 1e6:.3g} M"
        return f"{self.measure}: {rates}: {times:.1f} times ({verdict})"


@contextlib.contextmanager
def unless_absent(measure: str) -> Iterator[None]:
    try:
        yield
    except Absent as absent:
        print(f"{measure}: skipped, for want of {absent}")


def draw(ratios: list[Ratio], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 1 + 0.5 * len(ratios)), layout="constrained")
    axes = figure.subplots()
    for row, ratio in enumerate(ratios):
        for shift, rate, name, colour in ((-0.2, ratio.ours, "mdb", "C0"), (0.2, ratio.theirs, ratio.yardstick, "0.7")):
            axes.bar_label(
                axes.barh(row + shift, rate / 1e6, 0.38, color=colour), [f" {name}: {rate / 1e6:.3g}"], size=8
            )
    axes.set_yticks(range(len(ratios)), [ratio.measure for ratio in ratios])
    axes.set(xscale="log", xlim=(0.05, 3000), xlabel="million values a second, one thread (logarithmic)")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)
