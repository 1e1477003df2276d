"""Bounds that MCCFR reaches after a fixed number of trajectories, for three seeds. Prints a Markdown table.

The bounds depend only on the seed, so any number of workers gives the same table. A run whose bounds meet
stops there.
"""

import argparse

import distteam

CASES = {
    "3K4-tpi": ("3K4", "tpi", 10**7),
    "3K12-mpta": ("3K12", "mpta", 3 * 10**7),
    "3L133-tpi": ("3L133", "tpi", 3 * 10**7),
    "3L133-mpta": ("3L133", "mpta", 3 * 10**7),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--workers", type=int, default=0)
    parser.add_argument("--algorithm", choices=["best", "plain"], default="best")
    parser.add_argument("--no-polish", dest="polish", action="store_false", help="leave out column generation")
    options = parser.parse_args()

    print("| game | tree | samples | seed | lower | upper | gap | plans | seconds |\n" + "|---" * 9 + "|")
    for seed in options.seeds:
        for game, tree, samples in (CASES[case] for case in options.cases):
            result = distteam.solve(
                game,
                method="mccfr",
                tree=tree,
                samples=samples,
                gap=1e-9,
                seed=seed,
                workers=options.workers,
                sampling={"algorithm": options.algorithm, "polish": options.polish},
            )
            bounds = " | ".join(f"{figure:.4f}" for figure in (result.lower, result.upper, result.gap))
            row = (game, tree, f"{result.samples:.2g}", seed, bounds, len(result.strategy), round(result.seconds))
            print(f"| {' | '.join(map(str, row))} |", flush=True)


if __name__ == "__main__":
    main()
