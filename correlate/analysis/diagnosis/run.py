"""From a fit to its diagnosis."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from correlate.analysis.diagnosis.inquiry import Contest, Inquiry, Progress
from correlate.analysis.diagnosis.outcome import Diagnosis
from correlate.analysis.diagnosis.sensors import readings
from correlate.analysis.diagnosis.significance import weigh
from correlate.analysis.diagnosis.suspect import describe, fitness_with
from correlate.analysis.diagnosis.trial import Amendment, Trial, evidence
from correlate.campaign.campaign import Campaign
from correlate.errors import InputError
from correlate.fitting import fit
from correlate.preparation import predictions, require_network
from correlate.problem.compile import compile_problem
from correlate.result import Result
from correlate.search.parallel import open_workers
from correlate.search.workers import Workers

#: The most suspects in one group, and the most of the rest that are shown.
MOST_RIVALS, MOST_OTHERS = 12, 4


def diagnose(
    subject: Campaign | Result,
    *,
    level: float = 0.01,
    faults: int = 4,
    confirm: int = 24,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Diagnosis:
    """Rank what would explain the misfit that a fit leaves. A campaign is fitted first, if it has anything to tune.

    `level` is the chance that a sound model gets a suspect. Up to `faults` faults at once are sought, and up to
    `confirm` leads of each screening are refitted. `progress` gets (done, total, remark) within each screening.
    """
    if not 0 < level < 1 or faults < 1 or confirm < 1:
        raise InputError("level lies between 0 and 1, and faults and confirm are 1 or more")
    require_network(subject if isinstance(subject, Campaign) else subject.campaign, "a diagnosis")
    if isinstance(subject, Campaign) and subject.parameters:
        subject = fit(subject, seed=seed, jobs=jobs, cluster=cluster)
    campaign, values = (subject.campaign, subject.values) if isinstance(subject, Result) else (_solvable(subject), {})
    seed = (subject.seed if isinstance(subject, Result) else 0) if seed is None else seed
    with open_workers(campaign, jobs, cluster) as workers:
        inquiry = Inquiry(workers, Amendment((), {}, values), level, confirm, seed, progress or (lambda *_: None))
        contests = inquiry.run(faults)
        found = contests[-1].trials[0] if contests else inquiry.sound
        suspects, others = _suspects(workers, inquiry, contests), _others(workers, inquiry, contests)
        fitness = subject.fitness if isinstance(subject, Result) else fitness_with(campaign, inquiry.sound.amendment)
        return Diagnosis(
            campaign,
            fitness,
            fitness_with(campaign, found.amendment) if contests else fitness,
            _residuals(campaign, Amendment((), {}, values), found),
            dict(+inquiry.catalogue.counts),
            inquiry.refits,
            list(_notes(inquiry, contests, faults)),
            {"level": level, "faults": faults, "confirm": confirm, "seed": seed},
            suspects,
            others,
        )


def _solvable(campaign: Campaign) -> Campaign:
    """The checks that a fit would have made."""
    problem = compile_problem(campaign)
    if not problem.fitted or not problem.weights.any():
        raise (campaign.place / "cases").error("no case with `use: fit` has measurements, so nothing can be diagnosed")
    predictions(campaign, problem, problem.nominal)
    return campaign


def _suspects(workers: Workers, inquiry: Inquiry, contests: list[Contest]) -> list[dict[str, Any]]:
    """The first of every group, then the rest by their probability."""
    leaders, rivals = [], []
    for group, contest in enumerate(sorted(contests, key=lambda contest: -contest.base.left), 1):
        odds = np.exp(-np.array(contest.scores)[contest.tied] / 2)
        trials = contest.trials[: min(odds.size, MOST_RIVALS)]
        rows = list(workers.map(describe, [trial.amendment for trial in trials]))
        strengths = [contest.evidence, *(weigh(inquiry.campaign, contest.base, trial) for trial in trials[1:])]
        for row, trial, strength, share in zip(rows, trials, strengths, odds / odds.sum(), strict=False):
            chance = inquiry.chance(strength.chance, trial.amendment.faults[-1])
            row |= {"group": group, "probability": float(share), "p_value": chance}
        leaders += rows[:1]
        rivals += rows[1:]
    return leaders + sorted(rivals, key=lambda row: -round(row["probability"], 3))


def _others(workers: Workers, inquiry: Inquiry, contests: list[Contest]) -> list[dict[str, Any]]:
    if contests:
        trials = [t for contest in contests for t, tied in zip(contest.trials, contest.tied, strict=True) if not tied]
    else:
        trials = inquiry.first.trials if inquiry.first else []
    trials = sorted(trials, key=lambda trial: trial.left) if len(contests) > 1 else trials
    return list(workers.map(partial(describe, interval=False), [trial.amendment for trial in trials[:MOST_OTHERS]]))


def _residuals(campaign: Campaign, fitted: Amendment, found: Trial) -> pd.DataFrame:
    objective = evidence(campaign, fitted.of(campaign))
    table, dead = readings(objective.problem), [f.names[0] for f in found.amendment.faults if f.form == "dead"]
    before = objective.problem.residuals(fitted.vector(objective))[table.index]
    after = np.where(table["sensor"].isin(dead), np.nan, found.residuals[table.index])
    return table[["case", "time", "sensor"]].assign(residual=before, amended=after).reset_index(drop=True)


def _notes(inquiry: Inquiry, contests: list[Contest], most: int) -> Iterator[str]:
    last = contests[-1] if contests else inquiry.first
    noise = last.evidence.noise if last else None
    if noise and noise.excessive and noise.ratio:
        yield (
            f"what is left is {noise.ratio:.1f} times the stated sigma, and no {'further ' * bool(contests)}fault "
            "stands out of it: sigma is too small, or the model is wrong in many places or in another way"
        )
    if last and not contests and last.evidence.freedom < 4:
        yield "too few readings are left over to tell a fault from noise; state each sensor's sigma, or add cases"
    if len(contests) >= most:
        yield f"the search stopped at {most} {'fault' if most == 1 else 'faults'}; put them right and diagnose again"
    if any(sum(contest.tied) > MOST_RIVALS for contest in contests):
        yield f"more than {MOST_RIVALS} faults fit equally well: the sensors are too few to place the fault"
    if inquiry.failures:
        yield f"{inquiry.failures} of the amended models had no solution, and were passed over"
