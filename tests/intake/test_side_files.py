import pytest

from rrvar.errors import InputError
from rrvar.intake.side_files import read_side_files, side_table, side_tables
from rrvar.settings import Settings

KEY = "structural.index_file"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", ",;\t|")
def test_a_file_is_read_once_and_then_serves_as_a_table(tmp_path, separator, encoding):
    path = tmp_path / "prices.csv"
    text = "Café prices\r\n\r\n Year ,General\r\n2000, 100\r\n2001,\r\n".replace(",", separator)
    path.write_bytes(text.encode(encoding))
    settings = Settings(structural={"index_file": str(path)})
    tables = read_side_files(settings)
    path.unlink()
    given = side_tables(settings, read_side_files(settings, tables), "structural")
    rows = side_table(KEY, path, given, ["year"]).rows(named=True)
    assert rows == [
        {"ROW": 4, "year": "2000", "general": "100"},
        {"ROW": 5, "year": "2001", "general": None},
    ]
    assert list(side_tables(settings, tables, "rehman")) == ["price_index"]
    with pytest.raises(InputError, match=f"prices.csv cannot be read.*{KEY}"):
        read_side_files(settings)
