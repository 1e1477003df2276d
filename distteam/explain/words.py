"""Plans as sentences. All of it is plain text: whoever shows it escapes it."""

from collections.abc import Sequence

import numpy as np

from distteam.explain.spots import Spot, busiest_spots, count_choices
from distteam.explain.traffic import Traffic, by_weight
from distteam.kernels import Floats
from distteam.runs.text import printable
from distteam.strategy import Strategy
from distteam.trees.sides import Side

# Rarer moves are not put into words.
RARE = 0.02
MAX_LABEL = 100
MAX_NAMED = 4
MAX_CLAUSES = 8


def describe_plan(side: Side, strategy: Strategy, plan: int, limit: int = 12) -> list[str]:
    """One line for each of the `limit` spots that a plan, counted from 0, reaches most against uniform play."""
    behaviour = Traffic(side).of_plan(strategy, plan)
    spots = busiest_spots(side.game, behaviour, limit)
    lines = [f"{spot.title}: {describe_spot(spot)}." for spot in spots]
    if rest := count_choices(side.game, behaviour) - sum(np.count_nonzero(spot.visits) for spot in spots):
        lines.append(f"And {counted(rest, 'rarer infoset')}.")
    return [printable(line) for line in lines] or ["There is nothing to decide."]


def describe_spot(spot: Spot) -> str:
    """Such as "check with cards 1 to 3; bet with card 4"."""
    rows_by_advice: dict[str, list[int]] = {}
    for row in np.flatnonzero(spot.visits).tolist():
        rows_by_advice.setdefault(shares(spot.actions, spot.policy[row], step=0.05), []).append(row)
    clauses = [
        f"{advice} {'with' if spot.noun else 'at'} {name_rows(spot, rows)}" for advice, rows in rows_by_advice.items()
    ]
    if spot.noun and len(clauses) == 1 and np.count_nonzero(spot.visits) > 1:
        return f"always {next(iter(rows_by_advice))}"
    return listing(clauses, MAX_CLAUSES, "; ")


def name_rows(spot: Spot, rows: Sequence[int]) -> str:
    if not spot.noun:
        return listing([quoted(spot.rows[row]) for row in rows])
    runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
    names = [
        f"{spot.rows[run[0]]} to {spot.rows[run[-1]]}" if len(run) > 2 else ", ".join(spot.rows[row] for row in run)
        for run in runs
    ]
    return f"{spot.noun} {', '.join(names)}"


def shares(names: Sequence[str], weights: Floats, step: float = 0.01) -> str:
    """Such as "check 70% or bet 30%"; a near certainty is just its name."""
    probabilities = weights / weights.sum()
    likely = [index for index in by_weight(probabilities) if probabilities[index] >= min(RARE, probabilities.max())]
    if len(likely) == 1:
        return short(names[likely[0]])
    rounded = np.where(np.abs(probabilities - 0.5) < 0.5 - step, (probabilities / step).round() * step, probabilities)
    return listing([f"{short(names[index])} ({percent(rounded[index])})" for index in likely], separator=" or ")


def listing(items: Sequence[str], most: int = MAX_NAMED, separator: str = ", ") -> str:
    if len(items) > most + 1:
        items = [*items[:most], f"{len(items) - most} more"]
    return separator.join(items)


def percent(probability: float) -> str:
    if probability < 0.0005:
        return "<0.1%" if probability else "0%"
    return (
        f"{probability:.1%}"
        if min(probability, 1 - probability) < 0.0095 and probability < 0.9995
        else f"{probability:.0%}"
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def short(label: str) -> str:
    """Long labels tend to be histories, which differ at their ends."""
    return label if len(label) <= MAX_LABEL else f"{label[: MAX_LABEL // 3]} ... {label[-MAX_LABEL // 2 :]}"


def quoted(label: str) -> str:
    return f'"{short(label)}"'
