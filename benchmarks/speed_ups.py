"""Whole multigrid runs: against the earlier release, and from 100,000 unknowns to a million."""

import cases

TURNS = 7
# Each stage's label, and the speed-up that it should reach.
STAGES = {
    "first": ("From a mesh to the end of the first step", 2.5),
    "ordinary": ("An ordinary step, with its load and certificate", 1.5),
    "new length": ("A step of a new length", 4),
    "steady": ("The steady membrane, whole", 2),
}


def stages(unknowns, environment):
    return cases.in_new_process("stages.py", cases.mesh_file(unknowns), environment=environment)


def table(targets):
    """The versions take turns, and the least time counts, since other work can only add to it."""
    versions = cases.release_environment(), cases.current_environment()
    turns = [[stages(100_000, version) for version in versions] for _ in range(TURNS)]
    runs = list(zip(*turns, strict=True))
    old, new = ({key: min(run[key] for run in own) for key in own[0]} for own in runs)
    large = stages(1_000_000, versions[1])

    def row(label, key, shown):
        gain, growth = old[key] / new[key], large[key] / new[key]
        return [label, shown(old[key]), shown(new[key]), gain, shown(large[key]), growth]

    rows = []
    for key, (label, speed_up) in STAGES.items():
        rows.append(row(label, key, cases.duration))
        targets.at_least(f"{label}: speed-up", old[key] / new[key], speed_up)
        targets.at_most(f"{label}: growth to a million", large[key] / new[key], 15)
    rows.append(row("Peak memory with equal steps", "peak", "{:.2f} GB".format))
    rows.append(row("Peak memory over all these runs", "peak of all", "{:.2f} GB".format))
    targets.at_most("peak GB at a million, in any stage", large["peak of all"], 3)
    targets.at_most("memory after 40 steps over that after 20", large["creep"], 1.05)
    # The first turn found no compiled kernels.
    for label, turn in ("Compiling the kernels, once", 0), ("Loading them, in each process", -1):
        before, now = (own[turn]["loading"] for own in runs)
        rows.append([label, cases.duration(before), cases.duration(now), before / now, None, None])
    header = ["Stage", f"{cases.RELEASE}, 100,000", "100,000", "Gain", "1,000,000", "Growth"]
    return [header, *rows]
