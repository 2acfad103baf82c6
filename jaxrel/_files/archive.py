"""The zip archive of a workbook, opened so that no part of it can exhaust the memory."""

import io
import zipfile
from typing import IO, Any

from jaxrel._errors import DataError
from jaxrel._files import limits

# XML takes some thirty times its size once parsed. Sheets and their strings are parsed a row at a
# time, and the other parts whole. Excel's most styles, 65,490, take about 10 MB.
_MAX_ROW, _MAX_PART = 2 * 2**20, 16 * 2**20
_ROW_ENDS = (b"row>", b"si>")


class Archive(zipfile.ZipFile):
    """Refuses what is too large, or is no xlsx workbook."""

    def __init__(self, content: bytes) -> None:
        super().__init__(io.BytesIO(content))
        # `zipfile` unpacks no more of a part than the size that is declared here.
        limits.require_size(sum(part.file_size for part in self.infolist()))
        names = self.namelist()
        if "xl/workbook.bin" in names or "content.xml" in names:
            kind = "an OpenDocument (.ods)" if "content.xml" in names else "a binary (.xlsb)"
            raise DataError(f"this is {kind} workbook; save it as .xlsx or CSV")
        methods = {part.compress_type for part in self.infolist()}
        if "[Content_Types].xml" not in names or methods - {0, zipfile.ZIP_DEFLATED}:
            raise DataError("this is a zip archive, but no xlsx workbook; unpack it first")

    def open(self, name: Any, *arguments: Any, **keywords: Any) -> Any:
        return _Part(super().open(name, *arguments, **keywords))


class _Part(io.RawIOBase):
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._since_row = stream, 0

    def read(self, size: int = -1) -> bytes:
        data = self._stream.read(_MAX_PART + 1 if size < 0 else size)
        self._since_row = 0 if any(end in data for end in _ROW_ENDS) else self._since_row + size
        if len(data) > _MAX_PART or self._since_row > _MAX_ROW:
            kind, most = ("part", _MAX_PART) if size < 0 else ("row", _MAX_ROW)
            raise DataError(f"a {kind} of the workbook is over the limit of {most // 2**20} MB")
        if b"<!DOCTYPE" in data:  # its entities could unpack to any size
            raise DataError("the workbook has a document type declaration, which xlsx forbids")
        return data

    def close(self) -> None:
        self._stream.close()
        super().close()
