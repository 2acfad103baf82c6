"""The rows of a workbook's sheets, through openpyxl. Only this module imports it.

Its usual ways in do not suit. `load_workbook` holds every cell, and in read-only mode it trusts
the size that a sheet declares, hides merged cells, and gives a formula that was never calculated
as a blank. The parser under both has none of those faults.
"""

import io
import re
from collections.abc import Iterator
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.worksheet._reader import FORMULA_TAG, INLINE_STRING, WorkSheetParser
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

from jaxrel._files import limits
from jaxrel._files.archive import Archive
from jaxrel._files.cells import UNCALCULATED, as_text

_STRING, _RUN, _TEXT = (f"{{{SHEET_MAIN_NS}}}{tag}" for tag in ("si", "r", "t"))


class Book:
    """A workbook's strings and styles, and the names of its sheets."""

    def __init__(self, content: bytes) -> None:
        self.archive = Archive(content)
        self.reader = ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)
        self.reader.archive = self.archive
        self.reader.read_manifest()
        self.strings = list(self._strings())
        self.reader.read_workbook()
        apply_stylesheet(self.archive, self.reader.wb)
        found = [it for it in self.reader.parser.find_sheets() if "worksheet" in it[1].Type]
        self.parts: dict[str, str] = {sheet.name: link.target for sheet, link in found}
        self.visible = [sheet.name for sheet, _ in found if sheet.state in (None, "visible")]
        # Programs that cannot calculate write 0 for each formula, and ask Excel to do it.
        settings = self.archive.read(self.reader.parser.workbook_part_name)
        self.is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))

    def _strings(self) -> Iterator[str]:
        if (part := self.reader.package.find(SHARED_STRINGS)) is not None:
            for _, element in iterparse(self.archive.open(part.PartName[1:])):
                if element.tag == _STRING:
                    yield _text_of(element)
                    element.clear()


class Sheet(WorkSheetParser):  # type: ignore[misc]
    """One pass over a sheet. What is hidden, struck or merged is known after the last row."""

    def __init__(self, book: Book, name: str) -> None:
        styles = book.reader.wb
        super().__init__(
            book.archive.open(book.parts[name]),
            book.strings,
            data_only=True,
            epoch=styles.epoch,
            date_formats=styles._date_formats,
            timedelta_formats=styles._timedelta_formats,
        )
        self.is_stale, self.hidden_rows = book.is_stale, 0
        self.struck_rows: list[int] = []
        struck_fonts = {index for index, font in enumerate(styles._fonts) if font.strike}
        self._struck = {i for i, it in enumerate(styles._cell_styles) if it.fontId in struck_fonts}

    def rows(self) -> Iterator[tuple[int, dict[int, str]]]:
        """The number of each row that has any text, and that text by the number of its column."""
        for count, (number, cells) in enumerate(self.parse()):
            limits.require_rows(max(count, number))
            is_hidden = self.row_dimensions.pop(str(number), {}).get("hidden") in ("1", "true")
            texts = {it["column"]: text for it in cells if (text := as_text(it["value"]).strip())}
            if sum(map(len, texts.values())) > limits.MAX_LINE:  # cells can share one long string
                raise limits.too_long(number)
            if texts:
                self.hidden_rows += is_hidden
                if any(it["style_id"] in self._struck and it["column"] in texts for it in cells):
                    self.struck_rows.append(number)
                yield number, texts

    @property
    def merged(self) -> list[tuple[int, int, int, int]]:
        """The left, top, right and bottom of each merged range."""
        return [it.bounds for it in self.merged_cells.mergeCell] if self.merged_cells else []

    def parse_cell(self, element: Any) -> dict[str, Any]:
        if (inline := element.find(INLINE_STRING)) is not None:
            element.remove(inline)
            return super().parse_cell(element) | {"value": _text_of(inline)}
        cell = super().parse_cell(element)
        # A formula whose result is "" has no value either, but it has the type of a string.
        is_unsaved = cell["value"] is None and cell["data_type"] != "str"
        is_suspect = is_unsaved or (self.is_stale and cell["value"] == 0)
        if is_suspect and element.find(FORMULA_TAG) is not None:
            cell["value"] = UNCALCULATED
        return cell


def _text_of(string: Any) -> str:
    """Without its fonts, for which openpyxl would build several slow objects."""
    return "".join([run.findtext(_TEXT, "") for run in (string, *string.findall(_RUN))])
