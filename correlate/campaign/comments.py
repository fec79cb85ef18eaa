"""Comments on lines of their own, which belong to the entry below them.

The codec ties them to the entry above. They would vanish with it, and end up on the wrong side of what is added to it.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

from ruamel.yaml.comments import CommentedBase

#: The keys that lead to an entry. The end of the file has none.
Address: TypeAlias = tuple[object, ...]
#: The comments and empty lines above each entry, in the order of the file.
Comments: TypeAlias = dict[Address, list[str]]


def _entries(content: Any, written: Any, above: Address = ()) -> Iterator[tuple[Address, int]]:
    """Each entry of `content`, with its line in `written`, which is equal to it. An alias is not entered."""
    for key, (line, *_) in (written.lc.data or {}).items():
        value, label = content[key], key
        if isinstance(content, list) and isinstance(value, CommentedBase):
            label = value.lc.line, value.lc.col  # where it came from, as an item before it may go
        yield (*above, label), line
        if isinstance(written[key], CommentedBase) and written[key].lc.line >= line:
            yield from _entries(value, written[key], (*above, label))


def _above(text: str, written: Any) -> Iterator[tuple[Address, range]]:
    lines, starts = text.split("\n"), dict[int, Address]()
    for address, line in _entries(written, written):
        starts.setdefault(line, address)
    for line, address in [*sorted(starts.items()), (len(lines) - text.endswith("\n"), ())]:
        first = line if line > min(starts, default=0) else 0  # the first entry has the directives and `---` too
        while first and lines[first - 1].strip()[:1] in ("", "#"):
            first -= 1
        yield address, range(first, line)


def lifted(text: str, written: Any) -> tuple[str, list[list[str]]]:
    """The text without them, and those of each entry that begins a line."""
    lines, spans = text.split("\n"), [span for _, span in _above(text, written)]
    gone = {line for span in spans for line in span}
    return "\n".join(line for k, line in enumerate(lines) if k not in gone), [[lines[k] for k in s] for s in spans]


def addressed(bare: str, content: Any, lifted: list[list[str]]) -> Comments:
    """Call this before the `content` of the bare text is changed."""
    return dict(zip((address for address, _ in _above(bare, content)), lifted, strict=True))


def restored(text: str, content: Any, written: Any, comments: Comments) -> str:
    """`text` is the changed `content` as it is `written`. What headed a removed entry stays, and says so."""
    lines = text.split("\n")
    places = dict(_entries(content, written)) | {(): len(lines) - 1}
    before, waiting = defaultdict[int, list[str]](list), list[str]()
    for address, own in comments.items():
        if address in places:
            before[places[address]] += [*waiting, *own]
            waiting = []
        elif remark := next((line for line in reversed(own) if line.strip()), None):
            waiting += [*own, f"{remark.partition('#')[0]}# (what stood here was removed)"]
    return "\n".join(line for k, last in enumerate(lines) for line in (*before[k], last))
