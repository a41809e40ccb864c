import copy

import openpyxl
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import pp_reliability as ppr
from pp_reliability.data.columns import TABLES, columns_of

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
pytestmark = pytest.mark.filterwarnings("error:.*(not read|no effect):UserWarning")


@pytest.fixture(scope="module")
def ring():
    net = pn.simple_mv_open_ring_net()
    net.line["name"] = ["=A1", "Süd", "twin", "twin", "007", "Nord"]
    pp.change_std_type(net, 5, "48-AL1/8-ST1A 20.0")
    return net


@pytest.fixture
def net(ring):
    return copy.deepcopy(ring)


def read_text(net, tmp_path, text, name="line.csv", **options):
    (tmp_path / name).write_text(text, encoding="utf-8")
    ppr.read_reliability_data(net, tmp_path / name, **options)


def assert_same_tables(net, other):
    for table in TABLES:
        pd.testing.assert_frame_equal(net[table], other[table], check_like=True, check_exact=True)


def edit(path, sheet, row, heading, value):
    book = openpyxl.load_workbook(path)
    column = next(cell.column for cell in book[sheet][1] if cell.value.split()[0] == heading)
    book[sheet].cell(row, column, value)
    book.save(path)


@pytest.mark.parametrize(("name", "decimal"), [("d.xlsx", "."), ("d.csv", "."), ("d.csv", ","), ("d", "."), ("d", ",")])
def test_own_values_come_back_exactly_and_typical_ones_stay_typical(tmp_path, ring, net, name, decimal):
    ppr.set_reliability(net, "line", [0, 4], failure_rate_per_km_year=[0.1 + 0.2, 1.234], feeder_name=["=F1", None])
    ppr.set_reliability(net, "switch", [2], protection="fuse", single_pole=False, trip_probability=0.9)
    ppr.set_reliability(net, "load", [1], customers=1200, sector="office")
    ppr.write_reliability_data(net, tmp_path / name, decimal=decimal)
    fresh = copy.deepcopy(ring)
    ppr.read_reliability_data(fresh, tmp_path / name)
    assert_same_tables(fresh, net)


@pytest.mark.parametrize("grid", [ppr.grids.rbts_bus2, pn.example_multivoltage])
def test_a_trip_through_a_workbook_leaves_result_and_assumptions_unchanged(tmp_path, grid):
    net = grid()
    before = ppr.evaluate(net)
    ppr.write_reliability_data(net, tmp_path / "data.xlsx")
    for table in TABLES:
        net[table] = net[table].drop(columns=list(columns_of(table)), errors="ignore")
    ppr.read_reliability_data(net, tmp_path / "data.xlsx")
    after = ppr.evaluate(net)
    pd.testing.assert_frame_equal(after.load, before.load, check_exact=True)
    pd.testing.assert_frame_equal(after.assumptions, before.assumptions)


def test_the_workbook_shows_units_marks_typical_values_and_keeps_names_as_text(tmp_path, net):
    ppr.write_reliability_data(net, tmp_path / "data.xlsx")
    header, first = openpyxl.load_workbook(tmp_path / "data.xlsx")["line"][1:2]
    cells = {heading.value: cell for heading, cell in zip(header, first, strict=True)}
    assert cells["repair_time_h [h]"].value == "5 (typical)"
    assert (cells["name"].value, cells["name"].data_type) == ("=A1", "s")
    with pytest.raises(FileExistsError):
        ppr.write_reliability_data(net, tmp_path / "data.xlsx")


def test_an_element_goes_before_its_type_even_with_the_typical_number(tmp_path, net):
    path = tmp_path / "data.xlsx"
    ppr.write_reliability_data(net, path)
    edit(path, "line_by_type", 2, "repair_time_h", 12)
    edit(path, "line", 3, "repair_time_h", 5)
    ppr.read_reliability_data(net, path)
    assert net.line.repair_time_h.fillna(-1).tolist() == [12, 5, 12, 12, 12, -1]


def test_a_number_edited_under_its_mark_is_pointed_out(tmp_path, net):
    with pytest.warns(UserWarning, match="row 3, column repair_time_h: is marked"):
        read_text(net, tmp_path, "index,repair_time_h\n0,5 (typical)\n1,12 (typical)\n")
    assert "repair_time_h" not in net.line


def test_the_marks_of_an_earlier_release_are_no_edits(tmp_path, net):
    """It showed the values of the RBTS, and read an untyped cable, a regulator and a word in a type otherwise."""
    net.line.loc[1, ["type", "std_type"]] = None
    net.switch.loc[3, "type"] = "CBD ring switch"
    regulator = pp.create_transformer_from_parameters(net, 3, pp.create_bus(net, 20), 5, 20, 20, 0.1, 1, 0, 0)
    before = copy.deepcopy(net)
    for name, text in {
        "line": "index,failure_rate_per_km_year,repair_time_h\n0,0.04 (typical),30 (typical)\n1,0.065 (typical),\n",
        "switch": "index,protection,switching_time_h\n3,breaker (typical),0.1 (typical)\n",
        "trafo": f"index,protected\n{regulator},yes (typical)\n",
    }.items():
        read_text(net, tmp_path, text, f"{name}.csv")
    assert_same_tables(net, before)


def test_marks_that_the_chosen_typical_values_contradict_are_pointed_out(tmp_path, net):
    ppr.write_reliability_data(net, tmp_path / "data.xlsx")
    with pytest.warns(UserWarning, match="differs from the typical value"):
        ppr.read_reliability_data(net, tmp_path / "data.xlsx", typical="rbts")


def test_an_edit_to_a_column_that_is_not_read_is_pointed_out(tmp_path, net):
    with pytest.warns(UserWarning, match="row 3, column closed: differs from the net"):
        read_text(net, tmp_path, "index,closed,switching_time_h\n0,yes,2\n1,no,2\n", "switch.csv")
    assert net.switch.closed[1]


def test_a_type_row_that_no_element_takes_is_pointed_out(tmp_path, net):
    with pytest.warns(UserWarning, match="row 2, column repair_time_h: has no effect"):
        read_text(net, tmp_path, "index,std_type,repair_time_h\n,48-AL1/8-ST1A 20.0,3\n5,,4\n")


def test_rows_are_found_by_index_name_or_type(tmp_path, net):
    text = f"Index;Name;Std type;Repair time (h)\n;;{CABLE.lower()};9\n2;;;1,5\n; SÜD ;;2\n4;7;;3\n"
    read_text(net, tmp_path, text, "Lines 2024.csv")
    assert net.line.repair_time_h.fillna(-1).tolist() == [9, 2, 1.5, 9, 3, -1]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("index,repair_time_h\n0,7\n", {"element": "trafo"}),
        ("table,index,repair_time_h\nTrafo,0,7\n", {}),
        ("element,index,repair_time_h\ntrafo,0,7\n", {}),
        ("index,repair_time_h,protected\n0,7,yes\n", {}),
    ],
)
def test_the_table_is_named_or_follows_from_the_headings(tmp_path, net, text, options):
    read_text(net, tmp_path, text, "data.csv", **options)
    assert net.trafo.repair_time_h.tolist() == [7]


@pytest.mark.parametrize("name", ["RBTS Bus 2.csv", "Load area North.csv"])
def test_the_names_of_the_elements_go_before_a_word_in_the_name_of_the_file(tmp_path, net, name):
    read_text(net, tmp_path, "Name;Repair time in minutes;Failure rate per 100 km and year\nNord;90;8\n", name)
    read_text(net, tmp_path, "name;repair_time_h\nSüd;4\n", name)
    assert net.line.repair_time_h.dropna().to_dict() == {1: 4, 5: 1.5}
    assert net.line.failure_rate_per_km_year[5] == pytest.approx(0.08)


def test_no_value_changes_no_text_but_a_name_like_it_comes_back(tmp_path, ring, net):
    ppr.set_reliability(net, "line", [0, 1], feeder_name=["F1", "NA"])
    read_text(net, tmp_path, "index;feeder_name\n0;n/a\n1;-\n")
    ppr.write_reliability_data(net, tmp_path / "data.xlsx")
    fresh = copy.deepcopy(ring)
    ppr.read_reliability_data(fresh, tmp_path / "data.xlsx")
    assert fresh.line.feeder_name.dropna().tolist() == ["F1", "NA"]


def test_an_empty_cell_keeps_a_value_and_the_word_typical_removes_it(tmp_path, net):
    ppr.set_reliability(net, "line", [0, 1], repair_time_h=4)
    read_text(net, tmp_path, "index,repair_time_h\n0,\n1,Typical\n")
    assert net.line.repair_time_h.fillna(-1).tolist()[:2] == [4, -1]


def test_all_bad_rows_are_listed_and_nothing_changes(tmp_path, ring, net):
    rows = ["0,,4,", "1,,-4,", "2,,soon,", "99,,4,", ",twin,4,", "5,Süd,4,", "0,,5,", ",,4,", "3,,4,gamma"]
    with pytest.raises(ppr.ReliabilityDataError) as error:
        read_text(net, tmp_path, "\n".join(["index,name,repair_time_h,repair_distribution", *rows, ""]))
    assert sorted(row for problem in error.value.problems for row in problem.rows) == list(range(3, 11))
    assert all(problem.table.endswith("line.csv") for problem in error.value.problems)
    assert_same_tables(net, ring)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("line.csv", "index,repair_time_h [min]\n0,90\n", "the unit min"),
        ("line.csv", "index,failure_rate_per_km_year [1/(100 km a)]\n0,4\n", "the unit"),
        ("line.csv", "index,repair_tme_h\n0,4\n", "looks like repair_time_h"),
        ("line.csv", "index,failure_rate_per_year\n0,4\n", "Use failure_rate_per_km_year"),
        ("RBTS Bus 2.csv", "index,repair_time_h\n0,4\n", "which table"),
        ("line.csv", "repair_time_h\n4\n", "no column index"),
        ("line.csv", "pp-reliability data format 2\nindex,repair_time_h\n0,4\n", "newer"),
        ("line.csv", "index,colour\n0,red\n", "no rows of reliability data"),
        ("data.csv", "index,repair_time_h\n0,4\n", "which table"),
        ("gen.csv", "index,repair_time_h\n0,4\n", "the net has no gen"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, net, name, text, cause):
    with pytest.raises(ppr.ReliabilityDataError, match=cause):
        read_text(net, tmp_path, text, name)


def test_categories_are_written_like_texts(tmp_path, net):
    net.line = net.line.astype({"std_type": "category", "type": "category"})
    ppr.write_reliability_data(net, tmp_path / "data.xlsx")
    assert pd.read_excel(tmp_path / "data.xlsx", "line_by_type")["count"].sum() == len(net.line)
