"""Draw a run's bounds against solver time, as in the README.

scripts/run --out runs/leduc && .venv/bin/python scripts/plot_convergence.py runs/leduc docs/images/convergence.svg
"""

from pathlib import Path

import typer

import distteam
from distteam.explain.charts import BOTTOM, LEFT, RIGHT, Chart, convergence_charts

WIDTH, HEIGHT, TITLE = 560, 260, 28
COLOURS = {"upper": "#c2571a", "lower": "#1f6fb2", "gap": "#444"}


def panel(chart: Chart, place: int) -> list[str]:
    parts = [f'<g transform="translate({place * WIDTH} {TITLE})"><text x="{LEFT}" y="-6">{chart.title}</text>']
    for height, label in chart.up:
        parts.append(f'<path d="M{LEFT} {height}H{RIGHT}" stroke="#ddd"/>')
        parts.append(f'<text x="{LEFT - 8}" y="{height + 5}" text-anchor="end">{label}</text>')
    parts += [f'<text x="{at}" y="{BOTTOM + 20}" text-anchor="middle">{label}</text>' for at, label in chart.across]
    for name, path, (right, height) in chart.lines:
        parts.append(f'<path d="{path}" fill="none" stroke="{COLOURS[name]}" stroke-width="2"/>')
        shift = {"upper": -6, "lower": 16}.get(name, 4)
        parts.append(f'<text x="{right + 6}" y="{height + shift}" fill="{COLOURS[name]}">{name}</text>')
    return [*parts, "</g>"]


def main(run: Path, out: Path) -> None:
    charts = convergence_charts(distteam.load(run).history)
    frame = f'viewBox="0 0 {len(charts) * WIDTH} {HEIGHT}" font-family="sans-serif" font-size="14" fill="#222"'
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>', '<rect width="100%" height="100%" fill="#fff"/>']
    parts += [part for place, chart in enumerate(charts) for part in panel(chart, place)]
    out.write_text("\n".join([*parts, "</svg>\n"]))


if __name__ == "__main__":
    typer.run(main)
