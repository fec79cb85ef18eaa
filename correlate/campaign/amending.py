"""Merging further keys into a campaign, by the rules of a JSON merge patch (RFC 7386)."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from correlate.campaign.cases.case import Case
from correlate.campaign.editing.text import own, rewritten
from correlate.campaign.source.dictionary import NAME, Dictionary
from correlate.campaign.source.document import Place
from correlate.core.errors import InputError, suggestion


def merged(text: str, top: Place, given: Dictionary, content: Mapping[str, Any]) -> tuple[str, Place]:
    """Return a campaign's text and top with this `content`, as `given`, merged in. They are no longer a file's."""
    if given.function:
        raise InputError("a function as the solver can only be given to Campaign.from_dict or to load")

    def change(written: Any) -> None:
        _merge(written, content, given.place)

    change(keys := own(top.content))
    return rewritten(text, top.file, change), Place(top.file.with_name(NAME), None, keys, keyed=True)


def _merge(written: Any, given: Mapping[str, Any], place: Place) -> None:
    """Merge `given` into `written`. `place` has the same keys, with the values as a campaign's text holds them."""
    originals = {str(key): value for key, value in given.items()}
    for key, value in place.content.items():
        if not place.keys and key not in originals:  # the format, which every dictionary gets
            continue
        if value is None and key not in written:
            raise (place / key).error(f"None removes a key, and there is no '{key}'{suggestion(key, list(written))}")
        # A DataFrame has become a mapping too, but it replaces a table with all the keys by which that was read.
        is_mapping = isinstance(originals.get(key), Mapping | pd.Series) and isinstance(value, dict)
        if value is None:
            del written[key]
        elif is_mapping and isinstance(written.get(key), dict):
            written[key] = own(written[key])
            _merge(written[key], originals[key], place / key)
        else:
            written[key] = value


def still_set(overrides: Mapping[str, float], content: Mapping[str, Any]) -> dict[str, float]:
    """Return the values that were set on loading, but for the parameters that now get another value or are removed."""
    parameters = content.get("parameters")
    given = parameters.items() if isinstance(parameters, dict) else ()
    changed = {name for name, keys in given if not isinstance(keys, dict) or "value" in keys}
    return {name: value for name, value in overrides.items() if name not in changed}


def refuse_hidden_inputs(old: Mapping[str, Case], new: Mapping[str, Case], overrides: Mapping[str, float]) -> None:
    """Refuse a new value of an input that was set on loading, since the set value would take its place."""
    for case in new.values():
        before = old[case.name].section.inputs if case.name in old else {}
        for name in overrides.keys() & case.section.inputs.keys():
            if case.section.inputs[name] not in (before.get(name), overrides[name]):
                cause = f"'{name}' was set to {overrides[name]:g} for all cases; load the campaign without that"
                raise (case.place / "inputs" / name).error(cause)
