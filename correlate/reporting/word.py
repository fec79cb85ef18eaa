"""A document for Word, in Word's own terms: styles, numbered headings, captions with fields, and a table of contents.

So it goes on numbering itself when it is edited, and a company's template can restyle it.
"""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor, Twips

from correlate.reporting.blocks import Block, Bullets, Grid, Heading, Paragraph, Picture, Table, Verdict
from correlate.reporting.document import Document, legal, unfolded
from correlate.reporting.images import png
from correlate.reporting.style import INK, MUTED, TONES, WIDTH
from correlate.reporting.word_tables import TABLE_STYLE, TEXT_WIDTH, element, grid_element, table_element

#: Of A4, and the tallest picture that leaves room for a heading and a caption, mm.
PAGE, TALLEST = (210, 297), 215
#: Each style's size, space before and space after, in points, whether it is bold, and its colour.
_STYLES = {
    "Normal": (9.5, 0, 5, False, INK),
    "Title": (22, 0, 4, True, INK),
    "Subtitle": (10.5, 0, 12, False, MUTED),
    "Heading 1": (14, 18, 6, True, INK),
    "Heading 2": (11, 12, 4, True, INK),
    "TOC Heading": (14, 18, 6, True, INK),
    "toc 1": (9.5, 0, 2, False, INK),
    "Caption": (9, 9, 2, True, INK),
    "Note": (8.5, 0, 5, False, MUTED),
    "Verdict": (10.5, 12, 6, False, INK),
    "List Heading": (10, 9, 2, True, INK),
    "List Bullet": (9.5, 0, 2, False, INK),
    "Figure": (9.5, 9, 0, False, INK),
    "Table Text": (8, 1.5, 1.5, False, INK),
    "Header": (8, 0, 0, False, MUTED),
    "Footer": (8, 0, 0, False, MUTED),
}


def word_document(document: Document) -> bytes:
    writer = _Writer(document)
    writer.title_block()
    writer.blocks(document.lead)
    writer.contents()
    for count, section in enumerate(document.sections, 1):
        writer.section(count, section.title)
        writer.blocks(section.blocks)
    writer.file.save(saved := io.BytesIO())
    return saved.getvalue()


class _Writer:
    def __init__(self, document: Document) -> None:
        self._document = document
        self.file: Any = docx.Document()
        _set_styles(self.file)
        _number_headings(self.file)
        _set_page(self.file, document)
        about, own = self.file.core_properties, document.identity
        texts = {"title": document.title, "subject": own.project, "identifier": own.number, "version": own.issue}
        for key, text in (texts | {"author": own.author, "last_modified_by": own.author, "comments": ""}).items():
            setattr(about, key, legal(text)[:255])
        about.created = about.modified = datetime.now(UTC)

    def _add(self, text: str = "", style: str = "Normal", tone: str = "") -> Any:
        paragraph = self.file.add_paragraph(style=style)
        if text:
            _run(paragraph, text, tone)
        return paragraph

    def _append(self, table: Any) -> None:
        self.file.element.body.sectPr.addprevious(table)

    def title_block(self) -> None:
        document, own = self._document, self._document.identity
        self._add(document.title, "Title")
        self._add(document.subtitle, "Subtitle")
        facts = {label: text for label, text in document.title_block if label not in ("Author", "Approver")}
        signers = [[role, name, "", ""] for role, name in document.title_block if role not in facts]
        if facts:
            self._append(table_element(Table(list(facts), [list(facts.values())]), plain=True))
            self._add(style="Note")
        if own.author or own.approvers:
            self._append(table_element(Table(["Role", "Name", "Date", "Signature"], signers), plain=True))

    def contents(self) -> None:
        """Write the table of contents as links. Only a word processor knows the pages, and it is asked for them."""
        following = self.file.settings.element.xpath("w:footnotePr | w:endnotePr | w:compat")[0]
        following.addprevious(element('<w:updateFields w:val="true"/>'))
        self._add("Contents", "TOC Heading")
        for count, section in enumerate(self._document.sections, 1):
            entry = self._add(style="toc 1")
            if count == 1:
                _begin_field(entry, r'TOC \o "1-1" \h')
            entry._p.append(link := element(f'<w:hyperlink w:anchor="_Toc{count:09}"/>'))
            _run(entry, f"{count}\t{section.title}\t")
            _field(entry, rf"PAGEREF _Toc{count:09} \h", "")
            link.extend(list(link.itersiblings()))
            if count == len(self._document.sections):
                _field_mark(entry, "end")

    def section(self, count: int, title: str) -> None:
        heading = self._add(style="Heading 1")
        heading._p.append(element(f'<w:bookmarkStart w:id="{count}" w:name="_Toc{count:09}"/>'))
        _run(heading, title)
        heading._p.append(element(f'<w:bookmarkEnd w:id="{count}"/>'))
        if count == 1:
            heading.paragraph_format.page_break_before = True

    def blocks(self, blocks: Sequence[Block]) -> None:
        for k, block in enumerate(unfolded(blocks)):
            match block:
                case Paragraph() if block.tone == "muted":  # the first stays with what it introduces
                    self._add(block.text, "Note").paragraph_format.keep_with_next = k == 0
                case Paragraph():
                    self._add(block.text, tone=block.tone)
                case Heading():
                    self._add(block.text, "Heading 2")
                case Bullets():
                    self._bullets(block)
                case Verdict():
                    self._verdict(block)
                case Picture():
                    self._picture(block)
                case Table() | Grid() if block.label:
                    self._table(block)

    def _bullets(self, bullets: Bullets) -> None:
        if bullets.title:
            self._add(bullets.title, "List Heading", bullets.tone)
        for line in bullets.lines:
            self._add(line, "List Bullet")

    def _verdict(self, verdict: Verdict) -> None:
        paragraph = self._add(style="Verdict")
        word = _run(paragraph, verdict.word, verdict.tone)
        word.bold, word.font.size = True, Pt(15)
        _run(paragraph, f"  {verdict.text}")
        if verdict.figures:
            labels, values = zip(*verdict.figures, strict=True)
            self._append(table_element(Table(labels, [values]), plain=True))

    def _caption(self, block: Table | Grid | Picture) -> None:
        """Write the label with its number as a field, the title, and below them what explains it."""
        kind, count = block.label.split()
        caption, above = self._add(f"{kind} ", "Caption"), not isinstance(block, Picture)
        _field(caption, rf"SEQ {kind} \* ARABIC", count)
        _run(caption, f". {block.title}")
        caption.paragraph_format.keep_with_next = above or bool(block.caption)
        if block.caption:
            self._add(block.caption, "Note").paragraph_format.keep_with_next = above

    def _table(self, table: Table | Grid) -> None:
        self._caption(table)
        for k, made in enumerate(map(grid_element, table.parts) if isinstance(table, Grid) else [table_element(table)]):
            if k:
                self._add(f"{table.title}, continued", "Note").paragraph_format.keep_with_next = True
            self._append(made)
            self._add(style="Table Text")  # or Word would join two tables, and set text hard against one

    def _picture(self, picture: Picture) -> None:
        width, height = picture.figure.get_size_inches()
        scale = min(Twips(TEXT_WIDTH) / max(WIDTH, width), Mm(TALLEST) / height)
        shape = self._add(style="Figure").add_run().add_picture(io.BytesIO(png(picture.figure)), int(scale * width))
        shape._inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
        shape._inline.docPr.set("descr", legal(picture.title))
        self._caption(picture)


def _run(paragraph: Any, text: str, tone: str = "") -> Any:
    run = paragraph.add_run(legal(text))
    if tone:
        run.font.color.rgb = RGBColor.from_string(TONES[tone][0])
    return run


def _field(paragraph: Any, code: str, shown: str) -> None:
    _begin_field(paragraph, code)
    paragraph.add_run(shown)
    _field_mark(paragraph, "end")


def _begin_field(paragraph: Any, code: str) -> None:
    _field_mark(paragraph, "begin")
    paragraph.add_run()._r.append(element(f'<w:instrText xml:space="preserve"> {code} </w:instrText>'))
    _field_mark(paragraph, "separate")


def _field_mark(paragraph: Any, kind: str) -> None:
    paragraph.add_run()._r.append(element(f'<w:fldChar w:fldCharType="{kind}"/>'))


def _set_styles(file: Any) -> None:
    styles = file.styles
    for name, (size, before, after, bold, colour) in _STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=name == "toc 1").base_style = styles["Normal"]
        style = styles[name]
        for own in style.element.xpath(
            ".//w:rPr | .//w:pBdr | .//w:tabs | .//w:contextualSpacing | .//w:numPr[not(w:numId)]"
        ):
            own.getparent().remove(own)  # the look of python-docx's template
        font, spacing = style.font, style.paragraph_format
        font.name, font.size, font.bold, font.color.rgb = "Arial", Pt(size), bold, RGBColor.from_string(colour[1:])
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1.0
    for name in ("Figure", "List Heading", "Verdict"):
        styles[name].paragraph_format.keep_with_next = True
    styles["Figure"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER
    styles["toc 1"].paragraph_format.tab_stops.add_tab_stop(Mm(8))
    styles["toc 1"].paragraph_format.tab_stops.add_tab_stop(Twips(TEXT_WIDTH), WD_TAB_ALIGNMENT.RIGHT)
    for name in ("Header", "Footer"):
        styles[name].paragraph_format.tab_stops.add_tab_stop(Twips(TEXT_WIDTH), WD_TAB_ALIGNMENT.RIGHT)
    styles.element.append(element(TABLE_STYLE))
    for language in styles.element.xpath("w:docDefaults//w:lang"):
        language.getparent().replace(language, element('<w:lang w:val="en-GB"/>'))


def _number_headings(file: Any) -> None:
    """Tie the two heading styles to one list, numbered 1 and 1.1."""
    numbering, levels = file.part.numbering_part.element, ""
    for level, pattern in enumerate(("%1", "%1.%2")):
        levels += (
            f'<w:lvl w:ilvl="{level}"><w:start w:val="1"/><w:numFmt w:val="decimal"/>'
            f'<w:pStyle w:val="Heading{level + 1}"/><w:lvlText w:val="{pattern}"/><w:lvlJc w:val="left"/>'
            '<w:pPr><w:ind w:left="680" w:hanging="680"/></w:pPr></w:lvl>'
        )
    kind = '<w:multiLevelType w:val="multilevel"/>'
    numbering.find("{*}num").addprevious(element(f'<w:abstractNum w:abstractNumId="99">{kind}{levels}</w:abstractNum>'))
    listed = numbering.add_num(99).numId
    for name, level, own in (("Heading 1", 0, listed), ("Heading 2", 1, listed), ("TOC Heading", 0, 0)):
        tie = file.styles[name].element.get_or_add_pPr().get_or_add_numPr()
        tie.get_or_add_ilvl().val, tie.get_or_add_numId().val = level, own


def _set_page(file: Any, document: Document) -> None:
    for mode in file.settings.element.xpath('//w:compatSetting[@w:name="compatibilityMode"]'):
        mode.set(qn("w:val"), "15")  # or Word would open it in its compatibility mode
    page = file.sections[0]
    page.page_width, page.page_height = map(Mm, PAGE)
    page.left_margin = page.right_margin = (page.page_width - Twips(TEXT_WIDTH)) // 2
    page.top_margin, page.bottom_margin, page.header_distance, page.footer_distance = Mm(21), Mm(19), Mm(11), Mm(10)
    _run(page.header.paragraphs[0], f"{document.identity.project}\t{document.title}")
    _run(footer := page.footer.paragraphs[0], f"{document.reference}\tPage ")
    _field(footer, "PAGE", "1")
    _run(footer, " of ")
    _field(footer, "NUMPAGES", "1")
