"""The `report` function."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from correlate.analysis.result import Result, SavedAnalysis, load_result
from correlate.api.progress import Reporting
from correlate.core.errors import ComputationError, InputError, suggestion
from correlate.core.output import refuse_overwriting, write_files
from correlate.reporting.basis import Basis
from correlate.reporting.blocks import Verdict
from correlate.reporting.fit import fit_document
from correlate.reporting.images import figure_files

FORMATS = ("xlsx", "docx", "figures")
#: The most measured sensors of all cases together, each of which has rows in the workbook.
MAX_WORKBOOK_ROWS = 50_000


@dataclass(frozen=True)
class ReviewPack:
    """The files that `report` wrote, and as `warnings` what had to be left out of them."""

    #: The files that were written.
    files: list[Path]
    #: What had to be left out of the files.
    warnings: list[str]


def report(
    result: Result | str | os.PathLike[str],
    to: str | Sequence[str] = FORMATS,
    folder: str | os.PathLike[str] | None = None,
    *,
    allow_command: bool = False,
    progress: Reporting = None,
) -> ReviewPack:
    """Write a fit's review pack: report.xlsx, report.docx, and figures/ with each figure as SVG and PNG.

    Nothing is fitted. What a saved result lacks, such as heat flows, comes from solving the calibrated.yaml beside
    it. If that or its inputs are missing or have changed, the pack says what it leaves out. The cases with
    `use: predict` are predicted, so the pack has their bands and their margins to the limits.

    Parameters
    ----------
    result : Result or path
        From `fit` or `load_result`, or a result.json, or the folder that holds it.
    to : str or sequence of str
        Any of xlsx, docx and figures; by default, all three.
    folder : path, optional
        Where to write; by default, beside the saved result.
    allow_command : bool
        Whether the command that the campaign names under `external` may be run.
    progress : callable or bool, optional
        As for `fit`. It is told of the samples of a prediction.

    Returns
    -------
    ReviewPack
        The `files` written, and the `warnings`.

    Examples
    --------
    >>> [path.name for path in correlate.report(result, "xlsx", "review").files]
    ['report.xlsx']
    """
    return write_pack(result, to, folder, allow_command, progress)[0]


def write_pack(
    result: Result | str | os.PathLike[str],
    to: str | Sequence[str],
    folder: str | os.PathLike[str] | None,
    allow_command: bool,
    progress: Reporting,
) -> tuple[ReviewPack, list[Verdict]]:
    """Write the pack, and return it with the verdicts of its first page: the fit's, and then any prediction's."""
    formats = _formats(to)
    if not isinstance(result, str | os.PathLike):
        raise TypeError(f"report takes a Result or the path of one, not a {type(result).__name__}")
    fitted = result if isinstance(result, Result) else load_result(result)
    if (target := fitted.folder if folder is None else Path(folder)) is None:
        raise InputError("this result has not been saved, so give the `folder` for the review pack")
    refuse_overwriting(target, (), ())
    if allow_command and fitted.path:
        fitted = replace(load_result(fitted, allow_command=True), analyses=fitted.analyses)
    if "xlsx" in formats and (rows := len(Basis(fitted, solve=False).readings)) > MAX_WORKBOOK_ROWS:
        cause = f"the cases have {rows:,} measured sensors together, and a workbook takes {MAX_WORKBOOK_ROWS:,}"
        raise InputError(f"{cause}; residuals.csv has them all, so ask for docx or figures alone")
    basis = Basis(fitted)
    _add_prediction(basis, progress)
    document, contents = fit_document(basis), dict[str, bytes]()
    if "xlsx" in formats:
        from correlate.reporting.workbook import workbook

        contents["report.xlsx"] = workbook(document)
    if "docx" in formats:
        from correlate.reporting.word import word_document

        contents["report.docx"] = word_document(document)
    figures = {f"figures/{name}": data for name, data in figure_files(document).items()} if "figures" in formats else {}
    # Only a run that writes figures removes the last run's.
    inputs = basis.campaign.hashes if basis.campaign else ()
    files = write_files(target, contents, inputs, extras=figures, command="report" * ("figures" in formats))
    return ReviewPack(files, list(basis.omissions)), [block for block in document.lead if isinstance(block, Verdict)]


def _add_prediction(basis: Basis, progress: Reporting) -> None:
    """Predict the cases with `use: predict`, unless a prediction is attached, so that the pack has their margins."""
    result, campaign = basis.result, basis.campaign
    cases = [name for name, use in basis.uses.items() if use == "predict"]
    if not cases or not isinstance(result.analyses.get("prediction"), SavedAnalysis | None):
        return
    from correlate.api.predict import predict

    try:
        if campaign is None:
            raise InputError("the model cannot be solved")
        prediction = predict(campaign, result, cases=cases, estimate=False, progress=progress)
    except (InputError, ComputationError) as error:
        basis.omit("not_predicted", f"the bands and margins of {', '.join(cases)}", error)
    else:
        basis.result = replace(result, analyses=result.analyses | {prediction.name: prediction})


def _formats(to: str | Sequence[str]) -> set[str]:
    names = {name.strip().lower() for entry in ([to] if isinstance(to, str) else to) for name in str(entry).split(",")}
    for name in sorted(names - set(FORMATS)):
        raise InputError(f"there is no format '{name}' for a review pack{suggestion(name, FORMATS)}")
    if not names:
        raise InputError(f"name at least one format: {', '.join(FORMATS)}")
    return names
