"""Run the benchmarks, and write the tables and figures of docs/performance.md.

``python benchmarks/run.py [name …]``, where each name is a ``bench_<name>.py`` here. Others keep their last results.
"""

import json
import re
import sys
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from timing import Count, Footprint, Growth, Row

from flexdemand.display.figures import Chart, colour, figure_style, look, new_figure
from flexdemand.files import write_text

HERE = Path(__file__).parent
RESULTS, DOCS = HERE / "results.json", HERE.parent / "docs"


def main(names: list[str]) -> int:
    known = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    if unknown := set(names) - set(known):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {', '.join(known)}.")
    for name in names or known:
        found = [asdict(item) for item in import_module(f"bench_{name}").rows()]
        results = json.loads(RESULTS.read_text(encoding="utf-8")) | {name: found}  # another run may have written since
        write_text(RESULTS, json.dumps(results, indent=1, ensure_ascii=False, sort_keys=True) + "\n")
    items = [item for name in known for item in results.get(name, [])]
    rows, points = [Row(**i) for i in items if "peer" in i], [Growth(**i) for i in items if "size" in i]
    peaks, counts = [Footprint(**i) for i in items if "limit" in i], [Count(**i) for i in items if "problems" in i]

    tables = "\n\n".join([ratio_table(rows), growth_table(points), footprint_table(peaks), count_table(counts)])
    page = DOCS / "performance.md"
    marked = re.compile(r"(?<=<!-- measured -->\n).*(?=<!-- end -->)", re.DOTALL)
    write_text(page, marked.sub(lambda _: f"{tables}\n", page.read_text(encoding="utf-8")))
    with figure_style():
        ratio_figure([row for row in rows if row.target > 2]).save(DOCS / "speed.png")
        growth_figure(points).save(DOCS / "growth.png")
    print(tables)
    misses = [row.ratio < row.target for row in rows] + [peak.megabytes > peak.limit for peak in peaks]
    return int(any(misses) or any(count.successes < count.target for count in counts))


def ratio_table(rows: list[Row]) -> str:
    lines = ["| Case | Against | Ours, s | Theirs, s | Ratio | Target | Aim |", "|:--|:--|--:|--:|--:|--:|--:|"]
    for row in rows:
        goals = [f"{g:.3g}×{' (missed)' if row.ratio < g else ''}" if g else "" for g in (row.target, row.aim)]
        cells = [row.case, row.peer, f"{row.ours:.3g}", f"{row.theirs:.3g}", f"{row.ratio:.3g}×", *goals]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def growth_table(points: list[Growth]) -> str:
    lines = ["| Mixed logit with | Seconds | Peak MB |", "|:--|--:|--:|"]
    return "\n".join(lines + [f"| {p.size:,} {p.dimension} | {p.seconds:.3g} | {p.megabytes:.0f} |" for p in points])


def footprint_table(peaks: list[Footprint]) -> str:
    lines = ["| Case | Seconds | Peak MB | Limit |", "|:--|--:|--:|--:|"]
    for peak in peaks:
        limit = f"{peak.limit:,.0f}{' (missed)' if peak.megabytes > peak.limit else ''}"
        lines.append(f"| {peak.case} | {peak.seconds:.3g} | {peak.megabytes:,.0f} | {limit} |")
    return "\n".join(lines)


def count_table(counts: list[Count]) -> str:
    lines = ["| Search | Best known minimum | Target | Seconds for all | Missed |", "|:--|--:|--:|--:|:--|"]
    for c in counts:
        target = f"{c.target or ''}{' (missed)' if c.successes < c.target else ''}"
        lines.append(
            f"| {c.case} | {c.successes} of {c.problems} | {target} | {c.seconds:.3g} | {'; '.join(c.missed)} |"
        )
    return "\n".join(lines)


def ratio_figure(rows: list[Row]) -> Chart:
    figure, axis = new_figure(height=0.8 + 0.38 * len(rows))
    labels = [f"{row.case}\nagainst {row.peer}" for row in rows]
    axis.barh(labels, [row.ratio for row in rows], 0.6, color=colour("bounds"))
    axis.plot([row.target for row in rows], labels, "|", color="black", markersize=16, label="Target")
    axis.set(xscale="log", xlim=(1, None), xlabel="Times as fast")
    axis.tick_params(axis="y", labelsize=7)
    axis.invert_yaxis()
    figure.legend(loc="outside lower left")
    return Chart("Speed", figure)


def growth_figure(points: list[Growth]) -> Chart:
    figure, axes = new_figure(2, 3, height=4, sharex="col", sharey="row")
    for column, dimension in zip(axes.T, dict.fromkeys(point.dimension for point in points), strict=False):
        sizes = [point.size for point in points if point.dimension == dimension]
        for axis, measure in zip(column, ("seconds", "megabytes"), strict=True):
            values = [getattr(point, measure) for point in points if point.dimension == dimension]
            axis.loglog(sizes, values, **look("sieve", marker=True), label="Measured")
            axis.loglog(sizes, [values[0] * size / sizes[0] for size in sizes], **look("published"), label="Linear")
        column[1].set_xlabel(dimension.capitalize())
        column[1].set_xticks(sizes, [f"{size:,}" for size in sizes])
        column[1].set_xticks([], minor=True)
    axes[0, 0].set_ylabel("Seconds")
    axes[1, 0].set_ylabel("Peak megabytes")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return Chart("Growth", figure)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
