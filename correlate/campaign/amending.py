"""A copy of a campaign into which further keys are merged, by the rules of a JSON merge patch (RFC 7386)."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from correlate.campaign.campaign import Campaign, read_again
from correlate.campaign.editing.text import own, rewritten
from correlate.campaign.source.dictionary import NAME, Dictionary
from correlate.campaign.source.document import Place
from correlate.core.errors import InputError, suggestion


def with_keys(campaign: Campaign, content: Mapping[str, Any]) -> Campaign:
    """Return the campaign with these keys merged into its own. It is then no longer that of a file."""
    if not isinstance(content, Mapping):
        raise TypeError(f"a campaign is amended with a dictionary, not a {type(content).__name__}")
    given = Dictionary(content, campaign.path.parent)
    if given.function:
        raise InputError("a function as the solver can only be given to Campaign.from_dict or to load")

    def change(written: Any) -> None:
        _merge(written, content, given.place)

    change(merged := own(campaign.place.content))
    text = rewritten(campaign.text, campaign.path, change)
    top = Place(campaign.path.with_name(NAME), None, merged, keyed=True)
    # `read_again` keeps the title and the hash of the campaign that it is given, and both may have changed.
    sources = replace(campaign.sources, hashes={top.file: hashlib.sha256(text.encode()).hexdigest()})
    section = campaign.section.model_copy(update={"title": merged.get("title") or campaign.title})
    with given.blame():
        old = replace(campaign, place=top, sources=sources, section=section)
        new = read_again(old, text, top, _still_set(campaign, given.place.content))
    _refuse_hidden_inputs(campaign, new)
    return replace(new, edits=campaign.edits)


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


def _still_set(campaign: Campaign, content: Mapping[str, Any]) -> dict[str, float]:
    """Return the values that were set on loading, but for the parameters that now get another value or are removed."""
    parameters = content.get("parameters")
    given = parameters.items() if isinstance(parameters, dict) else ()
    changed = {name for name, keys in given if not isinstance(keys, dict) or "value" in keys}
    return {name: value for name, value in campaign.overrides.items() if name not in changed}


def _refuse_hidden_inputs(old: Campaign, new: Campaign) -> None:
    """Refuse a new value of an input that was set on loading, since the set value would take its place."""
    for case in new.cases.values():
        before = old.cases[case.name].section.inputs if case.name in old.cases else {}
        for name in new.overrides.keys() & case.section.inputs.keys():
            if case.section.inputs[name] not in (before.get(name), new.overrides[name]):
                cause = f"'{name}' was set to {new.overrides[name]:g} for all cases; load the campaign without that"
                raise (case.place / "inputs" / name).error(cause)
