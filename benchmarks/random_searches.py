"""Run the search for an accuracy on random problems, and compare with their exact solutions.

No search may report an accuracy that it has not reached, and nine in ten must reach theirs.
Times are CPU seconds. `--first SEED --count 1` repeats one search.
"""

import argparse
import itertools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from time import process_time
from typing import NamedTuple

import cases
import numpy as np
from random_kinds import KINDS
from random_problems import kind_of, random_problem

import vemqp
from vemqp.errors import ResolutionWarning


class Outcome(NamedTuple):
    """The result of one search."""

    kind: str
    reached: bool
    share: float  # the true error divided by the accuracy, or NaN after an exception
    seconds: float
    line: str

    @property
    def falsely_reached(self):
        return self.reached and not self.share <= 1


def search(seed):
    """Run the search of one seed."""
    case, began = random_problem(seed), process_time()
    accuracy, scheme = case.options["accuracy"], case.options.get("scheme", "steady")
    line = f"{seed:5} {case.kind:16} {case.family:9} {scheme:6} {accuracy:<7g}"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResolutionWarning)
            solution = vemqp.solve(case.problem, case.mesh, backend="auto", **case.options)
    except Exception as error:  # One failure should not cost the results of the other searches.
        line += f" raised {error!r}  {case.description}"
        return Outcome(case.kind, False, np.nan, process_time() - began, line)
    seconds, reached = process_time() - began, bool(solution.estimate.reached)
    outcome = Outcome(case.kind, reached, case.true_error(solution) / accuracy, seconds, line)
    verdict = "FALSELY" if outcome.falsely_reached else "yes" if reached else "no"
    line += f" {verdict:7} {outcome.share:8.2f} {len(solution.mesh.vertices):8}"
    line += f" {len(solution.stats):5} {seconds:7.1f}  {case.description}"
    return outcome._replace(line=line)


def print_table(outcomes):
    """Print a row for each kind, and one for all. The error is the largest of those reached."""
    print("\n| Kind | Searches | Reached | Falsely | Error / accuracy | Median time | Longest |")
    print("|---|---|---|---|---|---|---|")
    for name in [*(kind.__name__ for kind in KINDS), "all"]:
        if chosen := [outcome for outcome in outcomes if name in (outcome.kind, "all")]:
            shares = [outcome.share for outcome in chosen if outcome.reached]
            seconds = [outcome.seconds for outcome in chosen]
            print(
                f"| {name} | {len(chosen)} | {len(shares)} "
                f"| {sum(outcome.falsely_reached for outcome in chosen)} "
                f"| {max(shares, default=np.nan):.2f} "
                f"| {cases.duration(np.median(seconds))} | {cases.duration(max(seconds))} |"
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="the first seed")
    parser.add_argument("--count", type=int, default=300, help="the number of searches")
    parser.add_argument("--jobs", type=int, default=2, help="the number of processes")
    parser.add_argument(
        "--kind", choices=[kind.__name__ for kind in KINDS], help="skip the seeds of other kinds"
    )
    given = parser.parse_args()
    if given.first < 0 or min(given.count, given.jobs) < 1:
        parser.error("--first must be at least 0, and --count and --jobs at least 1")
    seeds = (s for s in itertools.count(given.first) if given.kind in (None, kind_of(s).__name__))

    print(
        " seed kind             family    scheme asked   reached err/asked vertices steps seconds"
    )
    outcomes, pool = [], ProcessPoolExecutor(given.jobs)
    try:
        searches = [pool.submit(search, seed) for seed in itertools.islice(seeds, given.count)]
        for finished in as_completed(searches):
            outcomes.append(finished.result())
            print(outcomes[-1].line, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)  # Ctrl-C must not wait for the remaining searches.
    print_table(outcomes)

    targets = cases.Targets()
    targets.at_most("searches falsely reached", sum(o.falsely_reached for o in outcomes), 0)
    targets.at_least("share of searches reached", np.mean([o.reached for o in outcomes]), 0.9)
    return bool(targets.missed)


if __name__ == "__main__":
    sys.exit(main())
