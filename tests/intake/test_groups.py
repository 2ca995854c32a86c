import pytest

from rrvar.errors import InputError
from tests.intake.writers import found, read, write_text

DATA = (
    "company,AY,age,ultimate,paid\n"
    "1,2020,1,900,10\n1,2020,2,800,20\n1,2021,1,700,30\n"
    "2,2020,1,100,1\n2,2020,2,200,\n"
    "3,2021,1,500,5\n"
)


def grouped(folder, mapping):
    groups = write_text(folder / "groups.csv", mapping)
    return read(write_text(folder / "a.csv", DATA), line="ppauto", groups_file=str(groups))


def test_companies_add_up_and_a_missing_amount_is_not_zero(tmp_path):
    tables = grouped(tmp_path, "NAIC Code;Group Code;Group Name\n001;90;Acme\n2;90;Acme\n3;0;\n")
    assert tables["cells"].select("company", "company_name", "age", "ultimate", "paid").rows() == [
        ("3", None, 1, 500, 5),
        ("90", "Acme", 1, 1000, 11),
        ("90", "Acme", 2, 1000, None),
        ("90", "Acme", 1, 700, 30),
    ]
    assert found(tables, "incomplete_group")[0]["company"] == "90"


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ("company,group\n1,A\n1,B", "row 3: company '1' is in group 'B' here, but in 'A' at row 2"),
        ("company,group\n1,3", "both a group and a company"),
        ("company,group\n8,A", "none of its companies"),
    ],
)
def test_a_faulty_mapping_is_refused(tmp_path, mapping, message):
    with pytest.raises(InputError, match=f"groups.csv.*{message}"):
        grouped(tmp_path, mapping)
