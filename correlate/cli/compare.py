"""`correlate compare`."""

from typing import Annotated, Any

import typer

from correlate.cli import options, terminal
from correlate.optimisers import METHODS


def compare(
    file: options.CampaignFile,
    methods: Annotated[str, typer.Option(help="The methods, separated by commas.")] = ",".join(METHODS),
    seeds: Annotated[int, typer.Option(help="The number of runs of each method.")] = 3,
    budget: options.Budget = None,
    polish: options.Polish = None,
    loss: options.Loss = None,
    settings: options.Set = None,
    fix: options.Fix = None,
    free: options.Free = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
    allow_command: options.AllowCommand = False,
    out: options.Out = None,
) -> None:
    """Run the methods side by side over several seeds."""
    from correlate.analysis.comparison import FILE
    from correlate.api import compare as comparing
    from correlate.core.output import refuse_overwriting

    campaign, folder = options.load_with(file, settings, allow_command, fix, free), options.results_folder(out, file)
    refuse_overwriting(folder, [FILE], campaign.hashes)
    terminal.warn(campaign.warnings)
    names: list[Any] = [name.strip() for name in methods.split(",")]
    with terminal.progress_bar("comparing") as update:
        found = comparing.compare(
            campaign,
            names,
            seeds=seeds,
            budget=budget,
            polish=polish,
            loss=loss,
            jobs=jobs,
            cluster=cluster,
            progress=update,
        )
    terminal.say(f"Fitness over {seeds} seeds, with the median evaluations and time")
    terminal.table(
        ["method", "best, K", "median, K", "worst, K", "evaluations", "time, s"],
        [(m.Index, m.best, m.median, m.worst, round(m.evaluations), m.seconds) for m in found.methods.itertuples()],
    )
    terminal.wrote(found.save(folder))
