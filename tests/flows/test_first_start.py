from rrvar.flows.server import _discard_half_made_database


def test_only_a_database_whose_first_start_was_killed_is_discarded(tmp_path):
    unfinished, database = _discard_half_made_database(tmp_path), tmp_path / "prefect.db"
    database.write_text("half")
    _discard_half_made_database(tmp_path)
    assert not database.exists()

    database.write_text("whole")
    unfinished.unlink()
    assert not _discard_half_made_database(tmp_path).exists()
    assert database.read_text() == "whole"
