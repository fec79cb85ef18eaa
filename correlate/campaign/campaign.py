"""The campaign: what it holds, how it is read from its keys, and its copies with other parameters tuned."""

import hashlib
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from correlate.campaign.cases.case import Case, read_cases
from correlate.campaign.cases.external import SolverFunction
from correlate.campaign.checks import check_loaded
from correlate.campaign.editing.text import inline, own, rewritten
from correlate.campaign.model.imports import Imports, Origin
from correlate.campaign.model.parameters import JointPrior, Parameter, read_priors, read_values, tuned
from correlate.campaign.schema.campaign import FORMAT, CampaignSection
from correlate.campaign.source.document import Place
from correlate.campaign.source.files import Files
from correlate.campaign.source.scope import Scope
from correlate.campaign.source.tables import read_function
from correlate.campaign.source.validation import validate
from correlate.core.errors import InputError, newer_format, suggestion
from correlate.core.findings import Finding
from correlate.core.paths import permitted
from correlate.core.units import TemperatureUnit
from correlate.core.wording import counted
from correlate.formats.file_sets import digest_of
from correlate.formats.files import is_file
from correlate.formats.memory import MemoryFile, in_memory
from solver.expressions.operators import Op
from solver.expressions.parse import parse
from solver.expressions.scope import bind
from solver.expressions.tree import Expr, names
from solver.model.columns import texts
from solver.model.selection import matching

#: A parameter that is freed without bounds may move by this factor either way.
DEFAULT_FACTOR = 10.0
#: For each parameter, its keys that change. None removes one.
_Edits = dict[str, dict[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Sources:
    """The files that a campaign was read from, and how they were read."""

    #: The SHA-256 of each file.
    hashes: Mapping[Path, str]
    #: Where each path is written, and where each node is defined.
    references: tuple[tuple[Place, Path], ...]
    node_places: Mapping[str, Place]
    notes: tuple[str, ...]
    #: What was left out of an imported deck though it could change a temperature.
    waivers: tuple[str, ...]
    #: For each case whose model comes from another tool, that file as it was read.
    origins: Mapping[str, Origin]
    #: The names that are written in an emissivity or an absorptivity.
    optical: frozenset[str]
    #: The files that exist only in memory. They can be read for as long as they are held here.
    memory: tuple[MemoryFile, ...] = ()
    #: What `loading.reread` takes in the place of the files.
    kept: Mapping[Any, Any] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Campaign:
    """A campaign, with all that it names read and checked. `load` and `Campaign.from_dict` make one.

    Examples
    --------
    >>> campaign.unit, list(campaign.parameters)
    ('degC', ['g_bolts', 'g_feet', 'c_box'])
    """

    #: The file as written, its top level and its sections, and the values that were given in the place of its own.
    text: str
    place: Place
    section: CampaignSection
    overrides: Mapping[str, float]
    #: Every parameter's value, the tuned ones' nominal values included.
    values: Mapping[str, Expr]
    #: The tuned parameters, by name.
    parameters: Mapping[str, Parameter]
    prior: JointPrior
    #: The cases, by name. Only the names are public.
    cases: Mapping[str, Case]
    sources: Sources
    #: What looked wrong. Each warning is a `Finding`.
    warnings: tuple[Finding, ...] = ()
    #: What a fit has put in the place of the file's values: fixed parameters, and by case the start of each node.
    estimated_values: Mapping[str, float] = field(default_factory=dict)
    estimated_starts: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    #: What `fix`, `free` and `rebound` have changed since it was read: "fixed", or the new bounds.
    edits: Mapping[str, str | list[float]] = field(default_factory=dict)
    #: The identifier of the result that has this as its campaign, if one has.
    result_id: str | None = None
    #: What its `design` is to minimise, with the sign reversed if that is to be maximised.
    objective: Expr | None = None

    @staticmethod
    def from_dict(
        content: Mapping[str, Any],
        folder: str | os.PathLike[str] = ".",
        *,
        values: Mapping[str, float] | None = None,
        allow_command: bool = False,
    ) -> "Campaign":
        """Make a campaign from the keys of a campaign file. Later changes to `content` do not reach it.

        Parameters
        ----------
        content : mapping
            The keys. A DataFrame can stand for any table or log, a `solver.Model` for `model`, and a function for
            `external`.
        folder : path
            The folder at which relative paths start.
        values, allow_command
            These are the same as for `load`.

        Returns
        -------
        Campaign
            The campaign, with all the files that it names read and checked.
        """
        from correlate.campaign.source.dictionary import Dictionary  # A campaign in a file need not wait for it.

        if not isinstance(content, Mapping):
            kind = type(content).__name__
            raise TypeError(f"a campaign is made from a dictionary, not a {kind}; `load` reads a file")
        given = Dictionary(content, permitted(Path(folder)))
        with given.blame():
            return read_campaign(given.text, given.place, given_values(values), allow_command, function=given.function)

    def amend(self, content: Mapping[str, Any]) -> "Campaign":
        """Return a copy with further or changed keys, such as a new case and its limits.

        Parameters
        ----------
        content : mapping
            Keys of a campaign file, as for `from_dict`. A mapping is merged into the campaign's mapping of the same
            key. None removes a key. Any other value, a list too, replaces the campaign's value.

        Returns
        -------
        Campaign
            The changed copy. Its relative paths start at the same folder.

        Examples
        --------
        >>> campaign.amend({"limits": {"box": {"max": 60}}, "title": "With a limit"}).title
        'With a limit'
        """
        from correlate.campaign.amending import merged, refuse_hidden_inputs, still_set
        from correlate.campaign.source.dictionary import Dictionary

        if not isinstance(content, Mapping):
            raise TypeError(f"a campaign is amended with a dictionary, not a {type(content).__name__}")
        given = Dictionary(content, self.path.parent)
        text, top = merged(self.text, self.place, given, content)
        # `read_again` keeps the title and the hash of the campaign that it is given, and both may have changed.
        sources = replace(self.sources, hashes={top.file: hashlib.sha256(text.encode()).hexdigest()})
        section = self.section.model_copy(update={"title": top.content.get("title") or self.title})
        old = replace(self, place=top, sources=sources, section=section)
        with given.blame():
            new = read_again(old, text, top, still_set(self.overrides, given.place.content))
        refuse_hidden_inputs(self.cases, new.cases, new.overrides)
        return replace(new, edits=self.edits)

    def fix(self, patterns: str | Iterable[str]) -> "Campaign":
        """Return a copy in which the parameters that match are held at their nominal values.

        Parameters
        ----------
        patterns : str or iterable of str
            The names or patterns of the parameters. A pattern that matches nothing is an error.

        Returns
        -------
        Campaign
            The changed copy.
        """
        sections = self.section.parameters
        matched = _matched(patterns, sections, "parameter")
        movable = [name for name in matched if name in self.parameters or sections[name].prior_sigma]
        return _edited(self, {name: {"fixed": True} for name in movable})

    def free(self, patterns: str | Iterable[str], min: float | None = None, max: float | None = None) -> "Campaign":
        """Return a copy in which the parameters, or the constants of a deck, that match are tuned.

        Parameters
        ----------
        patterns : str or iterable of str
            The names or patterns of the parameters. A pattern that matches nothing is an error.
        min, max : float, optional
            The bounds. The default is the parameter's own bound or, if it has none, a factor of ten from its value.

        Returns
        -------
        Campaign
            The changed copy.
        """
        return _freed(self, patterns, min, max)

    def rebound(self, patterns: str | Iterable[str], min: float | None = None, max: float | None = None) -> "Campaign":
        """Return a copy in which the tuned parameters that match have other bounds.

        Parameters
        ----------
        patterns : str or iterable of str
            The names or patterns of the parameters. A pattern that matches nothing is an error.
        min, max : float, optional
            The new bounds. Give one or both.

        Returns
        -------
        Campaign
            The changed copy.
        """
        if min is None and max is None:
            raise InputError("give a new min, a new max, or both")
        return _freed(self, _matched(patterns, self.parameters, "tuned parameter"), min, max)

    def __repr__(self) -> str:
        size = f"{counted(len(self.parameters), 'tuned parameter')}, {counted(len(self.cases), 'case')}"
        return f"<Campaign {self.path}: {size}>"

    @property
    def path(self) -> Path:
        """The campaign's file."""
        return self.place.file

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks on how the files were read."""
        return self.sources.notes

    @property
    def hashes(self) -> Mapping[Path, str]:
        return self.sources.hashes

    @property
    def waivers(self) -> tuple[str, ...]:
        return self.sources.waivers

    @property
    def origins(self) -> Mapping[str, Origin]:
        return self.sources.origins

    @property
    def title(self) -> str:
        """The campaign's title, or else the name of its file."""
        return self.section.title or self.path.stem

    @property
    def unit(self) -> TemperatureUnit:
        """The unit of every temperature that is written or reported."""
        return self.section.temperature_unit

    @property
    def likely_cause(self) -> str:
        """The end of a message about a solution that does not settle: a deck's heater without a dead band, if any."""
        return next((f". See {warning}" for warning in self.warnings if warning.code == "no_dead_band"), "")

    @property
    def is_external(self) -> bool:
        """Whether a command takes the place of a model."""
        return any(case.external and case.external.is_model for case in self.cases.values())

    @property
    def data_files(self) -> dict[str, bytes]:
        """The files in memory, by the paths under which they have to be saved beside the campaign's text."""
        return {file.saved_as: file.content for file in self.sources.memory}


def given_values(values: Mapping[str, float] | pd.Series | None) -> dict[str, float]:
    if not (values is None or hasattr(values, "items")):
        raise TypeError(f"the values are a mapping or a Series of numbers by name, not a {type(values).__name__}")
    return {} if values is None else {normalize("NFC", str(k)): _finite(str(k), v) for k, v in values.items()}


def _finite(name: str, value: object) -> float:
    with suppress(OverflowError):
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    shown = repr(value) if np.isscalar(value) or value is None else f"a {type(value).__name__}"
    raise InputError(f"the value of '{name}' should be a finite number, not {shown}")


def read_campaign(
    text: str,
    top: Place,
    overrides: Mapping[str, float],
    allow_command: bool = False,
    *,
    excerpt: bool = False,
    files: Files | None = None,
    function: SolverFunction | None = None,
) -> Campaign:
    """Build and check a campaign. An `excerpt` has only some cases of one, so unused nodes are not reported.

    `files` holds what the caller has read already.
    """
    _refuse_newer(top)
    section = validate(CampaignSection, top)
    if function is not None and not (callable(function) and section.external and section.external.function):
        raise top.error("`function` takes a function, for a campaign that has `external: {function: true}`")
    scope = Scope(section.temperature_unit, files or Files(top.file.parent))
    for name, table in section.tables.items():
        scope.functions[name] = read_function(name, table, scope, top / "tables" / name)
    scope.fluids = {name: (fluid, top / "fluids" / name) for name, fluid in section.fluids.items()}
    values = read_values(section.parameters, overrides, scope, top / "parameters")
    scope.varied = _with_dependants(_varied(section), values)
    scope.uncertain = _with_dependants({name for name, p in section.parameters.items() if p.prior_sigma}, values)
    imports = Imports(scope, {**scope.nominal, **overrides}, _varied(section))
    loaded, files = read_cases(section, values, overrides, imports, top, allow_command, function), scope.files
    if top.keyed or not is_file(top.file):  # a dictionary's text is all that there is of it
        files.once(("digest", top.file), lambda: hashlib.sha256(text.encode()).hexdigest())
    _warn_of_kelvin(imports, scope)
    parameters = tuned(section.parameters, scope)
    prior = read_priors(section.fit.priors, parameters, scope, top / "fit" / "priors")
    objective = _objective(section, scope, top / "design")
    hashes = {path: files.once(("digest", path), partial(digest_of, path)) for path in (top.file, *files.paths)}
    check_loaded(section, top, loaded, scope, parameters, overrides, objective, excerpt)
    return Campaign(
        text=text,
        place=top,
        section=section,
        overrides=dict(overrides),
        values=values,
        parameters=parameters,
        prior=prior,
        objective=objective,
        cases={case.name: case for case, *_ in loaded},
        sources=Sources(
            hashes=hashes,
            references=tuple(files.references),
            node_places=scope.places.nodes,
            notes=tuple(files.notes),
            waivers=imports.waivers,
            origins=imports.origins,
            optical=frozenset(names(scope.places.optical)),
            memory=tuple(filter(None, map(in_memory, files.paths))),
            kept=files.release(),
        ),
        warnings=tuple(scope.findings),
    )


def _objective(section: CampaignSection, scope: Scope, place: Place) -> Expr | None:
    for key, sign in (("minimise", 1), ("maximise", -1)):
        if (written := getattr(section.design, key, None)) is not None:
            return sign * scope.expression(written, place / key)
    return None


def _warn_of_kelvin(imports: Imports, scope: Scope) -> None:
    """Warn where a `solver.Model` takes a bare name for a temperature, which is likely to be in the campaign's unit."""
    for model in (file.model for file in imports.files if file.format == "solver.Model" and scope.unit != "K"):
        terms = [*model.nodes.boundary.terms, *model.nodes.initial.terms]
        terms += [parse(limit) for heater in model.heaters for limit in (heater.on_below, heater.off_above)]
        for name in (term.payload for term in terms if term.op is Op.SYMBOL and term.payload not in model.constants):
            cause = f"a solver.Model is in kelvin, so it takes '{name}' for a temperature in K, and not in {scope.unit}"
            advice = "Convert it in the model, as in 't + 273.15', or set `temperature_unit: K`"
            scope.findings.warn("kelvin_in_model", f"{cause}. {advice}")


def _refuse_newer(top: Place) -> None:
    """Refuse a newer format as such, before its unknown keys are reported."""
    found = re.match(r"\d+(\.\d+)?", str(top.content.get("format")))
    if found and float(found[0]) > FORMAT:
        raise (top / "format").error(newer_format(found[0], FORMAT))


def _varied(section: CampaignSection) -> set[str]:
    """Return the names that are tuned, that a design varies, or that differ by case."""
    inputs = {name for case in section.cases.values() for name in case.inputs}
    inputs |= {name for case in section.cases.values() for phase in case.phases for name in phase.inputs}
    inputs |= {variable.name for variable in (section.design.vary if section.design else ()) if not variable.whole}
    return inputs | {name for name, p in section.parameters.items() if p.min is not None}


def _with_dependants(free: set[str], values: Mapping[str, Expr]) -> set[str]:
    """Return these names, and the parameters that follow from them."""
    bound = bind(list(values.values()), values, free)
    return free | {name for name, expression in zip(values, bound, strict=True) if expression.value is None}


def read_again(campaign: Campaign, text: str, top: Place, overrides: Mapping[str, float]) -> Campaign:
    """Read another text in the place of a campaign's, with the same title and the same external solver."""
    # The campaign's own file is not read again, so it keeps the hash that it had.
    files = Files(campaign.path.parent, {("digest", campaign.path): campaign.hashes[campaign.path]})
    program = next((case.external for case in campaign.cases.values() if case.external), None)
    allowed, function = (program.allowed, program.function) if program else (False, None)
    new = read_campaign(text, top, overrides, allowed, files=files, function=function)
    return replace(new, section=new.section.model_copy(update={"title": campaign.title}))


def _freed(campaign: Campaign, patterns: str | Iterable[str], low: float | None, high: float | None) -> Campaign:
    known = {name: value for case in campaign.cases.values() for name, value in case.model.constants.items()}
    numeric = {name: e.payload for name, e in {**known, **campaign.values}.items() if e.op is Op.NUMBER}
    edits, warnings = _Edits(), []
    for name in _matched(patterns, numeric, "parameter or constant with a number for its value"):
        written = _written(campaign, name)
        bounds: dict[str, Any] = {
            "min": written.get("min") if low is None else low,
            "max": written.get("max") if high is None else high,
        }
        if None in bounds.values():
            usual = _usual_bounds(campaign, name, numeric[name])
            bounds = {key: usual[key] if bound is None else bound for key, bound in bounds.items()}
            text = f"'{name}' has no bounds of its own, so it is tuned from {bounds['min']:g} to {bounds['max']:g}"
            warnings.append(Finding("default_bounds", text))
            bounds |= {"scale": "log"} if bounds["min"] > 0 else {}
        edits[name] = {"fixed": None, **bounds} | ({} if written else {"value": numeric[name]})
    return _edited(campaign, edits, warnings)


def _matched(patterns: str | Iterable[str], known: Iterable[str], kind: str) -> list[str]:
    names, found = texts(list(known)), list[str]()
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        if not (own_names := list(names[matching(names, pattern)])):
            raise InputError(f"'{pattern}' matches no {kind}{suggestion(pattern, names)}")
        found += own_names
    return list(dict.fromkeys(found))


def _written(campaign: Campaign, name: str) -> Mapping[str, Any]:
    written = (campaign.place.content.get("parameters") or {}).get(name)
    return written if isinstance(written, dict) else {}


def _usual_bounds(campaign: Campaign, name: str, value: float) -> dict[str, Any]:
    if not value:
        raise InputError(f"'{name}' is 0, which suggests no bounds; give them, as with --free {name}=MIN:MAX")
    low, high = sorted(float(f"{bound:.12g}") for bound in (value / DEFAULT_FACTOR, value * DEFAULT_FACTOR))
    return {"min": low, "max": min(high, max(value, 1.0)) if name in campaign.sources.optical else high}


def _edited(campaign: Campaign, edits: _Edits, warnings: Iterable[Finding] = ()) -> Campaign:
    overrides, warnings = dict(campaign.overrides), list(warnings)
    for name, keys in edits.items():
        if "min" in keys:
            warnings += _move_within(campaign, name, keys, overrides)
    change = _change(edits)
    change(content := own(campaign.place.content))
    text = rewritten(campaign.text, campaign.path, change)
    new = read_again(campaign, text, replace(campaign.place, content=content), overrides)
    recorded = {n: [keys["min"], keys["max"]] if "min" in keys else "fixed" for n, keys in edits.items()}
    earlier = [w for w in campaign.warnings if w.code in ("default_bounds", "moved_within_bounds")]
    every = tuple(dict.fromkeys([*new.warnings, *earlier, *warnings]))
    return replace(new, edits={**campaign.edits, **recorded}, warnings=every)


def _move_within(campaign: Campaign, name: str, keys: dict[str, Any], overrides: dict[str, float]) -> list[Finding]:
    """Check new bounds, and add to the `keys` a nominal value that lies within them."""
    low, high = keys["min"], keys["max"] = float(keys["min"]), float(keys["max"])
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise InputError(f"'{name}' cannot be tuned from {low:g} to {high:g}")
    written, section = _written(campaign, name), campaign.section.parameters.get(name)
    stated = campaign.values[name].value if section and isinstance(section.value, str) else None
    stated = float(stated if stated is not None else section.value if section else keys["value"])
    start = overrides.get(name, stated)
    keys["value"] = min(max(stated, low), high)
    if keys["value"] != stated and written.get("prior_sigma") and written.get("prior_mean") is None:
        keys["prior_mean"] = stated
    if low <= 0 and written.get("scale") == "log":
        keys["scale"] = None
    if low <= start <= high:
        return []
    if name in overrides:
        overrides[name] = min(max(start, low), high)
    return [Finding("moved_within_bounds", f"'{name}' was {start:g}, and starts at the nearer of its new bounds")]


def _change(edits: _Edits) -> Callable[[Any], None]:
    def change(content: Any) -> None:
        parameters = content["parameters"] = own(content.get("parameters") or {})
        for name, keys in edits.items():
            written = parameters.get(name)
            mine = parameters[name] = own(written) if isinstance(written, dict) else inline({"value": written})
            for key, value in keys.items():
                if value is None:
                    mine.pop(key, None)
                elif mine.get(key) != value:
                    mine[key] = value

    return change
