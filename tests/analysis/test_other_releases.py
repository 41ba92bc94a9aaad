"""Totals with fewer or more fields than this release has, by each way that they can arrive."""

import copy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.reports import NOT_AT_A_WHEEL
from support.studies import FIRST_QUARTER, status
from wheelnode.analysis import caveats
from wheelnode.analysis.measures import MEASURES, summary_of
from wheelnode.device.ble.days import unpack_day
from wheelnode.server import messages, nodes
from wheelnode.server.tokens import add_token, holder_of
from wheelnode.study import Study
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.packed_day import pack_day
from wheelnode_fw.formats.totals import FIELDS, Totals, stored_fields

DAY = FIRST_QUARTER // 96


def row_of(count, unknown=NOT_AT_A_WHEEL):
    return [unknown, 900_000, *[80] * (count - 2)]


def written_with(count, write):
    """What a release with that many fields would write."""
    totals = Totals()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fields, "FIELDS", count)
        totals.quarters[DAY * 96] = row_of(count)
        patch.setattr(totals, "between", lambda *_: copy.deepcopy(totals))
        return write(totals)


def by_cable(count, _folder):
    return Totals.from_bytes(written_with(count, Totals.to_bytes))


def by_ble(count, _folder):
    return unpack_day(written_with(count, lambda totals: pack_day(totals.between, DAY)), DAY)


def by_phone(count, folder):
    study = Study(folder)
    visit = messages.Visit(greeting=status(), days=[{"day": DAY, "quarters": [row_of(count)]}])
    nodes.take_visit(study, holder_of(study, add_token(study)[1]), visit)
    [usage] = study.usage("P01")
    return usage.totals


def totals_of(*rows):
    totals = Totals()
    for quarter, row in enumerate(rows, DAY * 96):
        totals.add(quarter, row)
    return totals


@pytest.mark.parametrize("arrived", [by_cable, by_ble, by_phone])
def test_a_field_that_an_earlier_release_lacked_is_absent_with_that_reason(arrived, tmp_path):
    totals = arrived(fields.CLIMB_MM, tmp_path)
    summary = summary_of(totals)
    assert (summary["steep_m"], summary["climb_m"], summary["roughness_mps2"]) == (0.08, None, None)
    absent = caveats.absent_measures(totals.sum(), "wheel", CoreSettings(244, 70_000), {})
    assert absent["climb_m"] == absent["roughness_mps2"] == caveats.NOT_STORED
    assert absent["holds"] == "only a wrist sensor can tell this"


@pytest.mark.parametrize("arrived", [by_cable, by_ble, by_phone])
def test_the_fields_of_a_later_release_change_no_measure(arrived, tmp_path):
    assert arrived(FIELDS + 9, tmp_path) == totals_of(row_of(FIELDS))


@pytest.mark.parametrize("bit", range(max(m.absent_if for m in MEASURES.values()).bit_length(), 22))
def test_a_bit_of_a_later_release_changes_no_measure(bit):
    later = totals_of(row_of(FIELDS, NOT_AT_A_WHEEL | 1 << bit))
    assert summary_of(later) == summary_of(totals_of(row_of(FIELDS)))


@given(st.lists(st.integers(3, FIELDS + 5), min_size=1, max_size=6))
def test_each_quarter_keeps_its_own_fields_and_a_sum_has_those_of_all(counts):
    totals = totals_of(*map(row_of, counts))
    passed_on = unpack_day(pack_day(Totals.from_bytes(totals.to_bytes()).between, DAY), DAY)
    kept = [min(count, FIELDS) for count in counts]
    assert [stored_fields(row) for row in passed_on.quarters.values()] == kept
    assert stored_fields(passed_on.sum()) == min(kept)


def test_a_quarter_in_which_a_node_was_updated_lacks_the_new_field():
    totals = totals_of(row_of(FIELDS))
    totals.merge(totals_of(row_of(fields.CLIMB_MM)))
    assert (summary_of(totals)["steep_m"], summary_of(totals)["climb_m"]) == (0.16, None)
