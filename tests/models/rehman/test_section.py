import rrvar
from rrvar.exhibits.blocks import Chart, Heatmap, Table
from rrvar.models.rehman.section import section
from rrvar.report.document import unfolded
from tests.models.rehman.example import cells

QUICK = {"hindsight": False, "trials": 200, "workers": 1, "quality": {"min_books": 1}}


def test_the_section_shows_the_paper_s_figures_from_stored_tables():
    tables = rrvar.run(cells(), models=["rehman"], tail=False, **QUICK)
    blocks = list(unfolded(section(tables).blocks))
    run_off = next(block for block in blocks if isinstance(block, Table)).frame
    assert round(run_off["Mean, closed form"].item(), -1) == 779_980
    margin = next(b for b in blocks if isinstance(b, Table) and b.source == "rehman_allocation")
    assert margin.frame["Accident year"].to_list() == [*map(str, range(2004, 2013)), "All years"]
    assert {Chart, Heatmap} <= {type(block) for block in blocks}


def test_with_no_book_served_the_section_is_empty():
    assert not section({}).blocks
