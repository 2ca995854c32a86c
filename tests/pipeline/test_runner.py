from fnmatch import filter as matching

import polars as pl
import pytest

from rrvar.config.base import STAGES
from rrvar.errors import CheckFailed
from rrvar.pipeline.order import COMPUTED, PIPELINE
from rrvar.pipeline.runner import MODEL_TABLES, SIDE_FILES, Context, InMemory, Stage, run_stages
from rrvar.settings import Settings

CONTEXT = Context([], Settings(models=["conway-scaled"]))
ONE = pl.DataFrame({"x": [1]})


def test_the_stages_are_those_that_settings_and_manifests_name():
    assert tuple(PIPELINE) == STAGES


def test_each_stage_reads_only_what_an_earlier_one_writes():
    written = [*SIDE_FILES]
    for stage in COMPUTED:
        assert [name for name in stage.reads if not matching(written, name)] == []
        written += stage.writes


def test_parts_are_joined_and_reach_the_next_stage():
    source = InMemory()
    first = Stage("ingest", (), ("a",), lambda *_: [{"a": ONE}, {"a": ONE + 1}])
    second = Stage("quality", ("a",), ("b",), lambda tables, _: [{"b": tables["a"].sum()}])
    assert run_stages([first, second], source, CONTEXT) == ["a", "b"]
    assert source.tables["b"].item() == 3


def test_a_stage_sees_only_the_tables_that_it_declares():
    source = InMemory({"a": ONE, "secret": ONE})
    listing = Stage("fit", ("a",), ("b",), lambda t, _: [{"b": pl.DataFrame({"name": list(t)})}])
    run_stages([listing], source, CONTEXT)
    assert source.tables["b"]["name"].to_list() == ["a"]
    peeking = Stage("fit", ("a",), ("b",), lambda t, _: [{"b": t.get("secret", ONE)}])
    with pytest.raises(ValueError, match="fit stage does not declare that it reads 'secret'"):
        run_stages([peeking], source, CONTEXT)


def test_a_stage_writes_only_its_own_tables_and_those_of_the_run_s_models():
    def writing(name):
        stage = Stage("fit", (), (MODEL_TABLES,), lambda *_: [{name: ONE}])
        return run_stages([stage], InMemory(), CONTEXT)

    assert writing("conway_scaled_steps") == ["conway_scaled_steps"]
    with pytest.raises(ValueError, match="does not declare that it writes"):
        writing("mack_factors")


def test_tables_stay_when_a_stage_fails_its_closing_check():
    def refuse(tables, _):
        raise CheckFailed(f"{tables['a'].item()} is too few")

    source = InMemory()
    with pytest.raises(CheckFailed, match="1 is too few"):
        run_stages([Stage("fit", (), ("a",), lambda *_: [{"a": ONE}], refuse)], source, CONTEXT)
    assert list(source.tables) == ["a"]
