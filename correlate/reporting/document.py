"""A whole report, with its title block and with its tables and figures numbered."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from correlate.campaign.schema.campaign import DocumentSection
from correlate.reporting.blocks import Block, Bullets, Details, Grid, Heading, Picture, Section, Table

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Document:
    """A report in no particular format. The blocks in `lead` come before the list of contents."""

    title: str
    subtitle: str
    identity: DocumentSection
    lead: Sequence[Block]
    sections: Sequence[Section]

    @property
    def title_block(self) -> list[tuple[str, str]]:
        """Return the label and text of each entry that the campaign gives."""
        own = self.identity
        entries = [("Project", own.project), ("Document number", own.number), ("Issue", own.issue)]
        entries += [("Author", own.author), *(("Approver", name) for name in own.approvers)]
        return [(label, text) for label, text in entries if text]

    @property
    def reference(self) -> str:
        """Return the number and issue, with which each printed page is marked, or else the title."""
        own = self.identity
        return (own.number or self.title) + f", issue {own.issue}" * bool(own.issue)

    @property
    def blocks(self) -> Iterator[Block]:
        return unfolded([*self.lead, *(block for section in self.sections for block in section.blocks)])

    @property
    def pictures(self) -> list[Picture]:
        return [block for block in self.blocks if isinstance(block, Picture)]


def compose(
    title: str,
    sections: Iterable[Section],
    *,
    subtitle: str = "",
    lead: Sequence[Block] = (),
    identity: DocumentSection | None = None,
) -> Document:
    """Put a report together. Empty sections and lists are left out, and each table and figure is labelled."""
    numbering = Numbering()
    first = numbering.labelled(lead, subtitle)
    parts = [Section(section.title, numbering.labelled(section.blocks, section.title)) for section in sections]
    return Document(title, subtitle, identity or DocumentSection(), first, [part for part in parts if part.blocks])


class Numbering:
    """Gives tables and figures their labels and titles, and figures a name that no other has."""

    def __init__(self) -> None:
        self._counts, self._names = Counter[str](), set[str]()

    def labelled(self, blocks: Sequence[Block], topic: str) -> list[Block]:
        done, title = list[Block](), topic
        for block in blocks:
            match block:
                case Heading():
                    title = f"{topic}: {block.text}"
                case Bullets() if not block.lines:
                    continue
                case Details():
                    block = replace(block, blocks=self.labelled(block.blocks, title))
                case Table() if not block.rows and not block.whole:
                    continue
                case Table() if not block.rows:  # the workbook alone has it
                    pass
                case Table() | Grid():
                    block = replace(block, title=block.title or title, label=self._next("Table"))
                case Picture():
                    name = self._unique(block.name or block.title or title)
                    block = replace(block, title=block.title or title, name=name, label=self._next("Figure"))
            done.append(block)
        return done

    def _next(self, kind: str) -> str:
        self._counts[kind] += 1
        return f"{kind} {self._counts[kind]}"

    def _unique(self, text: str) -> str:
        name, count = (stem := slug(text)), 1
        while name in self._names:
            name = f"{stem}-{(count := count + 1)}"
        self._names.add(name)
        return name


def slug(text: str) -> str:
    """Make a short name that any file system takes."""
    return "-".join(re.findall(r"[^\W_]+", text.lower()))[:48].rstrip("-") or "figure"


def unfolded(blocks: Iterable[Block]) -> Iterator[Block]:
    """Yield the blocks, with those that are folded away in the place of their fold."""
    for block in blocks:
        yield from unfolded(block.blocks) if isinstance(block, Details) else [block]


def legal(text: str) -> str:
    """Put the replacement character for each one that XML forbids."""
    return _NOT_XML.sub("\ufffd", text)
