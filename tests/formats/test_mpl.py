import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.writers import START_S, mpl_record

RATES = np.arange(40.0).reshape(2, 20)
RECORDS = [mpl_record(RATES + n, START_S + n) for n in range(3)]


@given(st.integers(1, 2), st.integers(1, 10**6), st.sampled_from([128, 163, 200]))
def test_rates_become_counts(read, channels, shots, header_size):
    source = read(mpl_record(RATES[:channels], shots=shots, header_size=header_size))
    (profile,) = source
    np.testing.assert_allclose(
        [trace.signal for trace in profile.traces.values()], RATES[:channels] * shots / 10
    )
    assert source.setup.channels[0].gate_width_m == pytest.approx(14.99, abs=0.001)
    assert (source.setup.site.zenith_deg, source.setup.site.latitude_deg) == (0, None)


def test_a_scanner_gives_each_profile_its_direction(read):
    source = read(mpl_record(RATES, elevation_deg=2) + mpl_record(RATES, elevation_deg=60))
    assert [profile.housekeeping["zenith_deg"] for profile in source] == [88, 30]


@pytest.mark.parametrize("damaged", [RECORDS[1][:200], RECORDS[1][:50], bytes(len(RECORDS[1]))], ids=len)
def test_a_damaged_record_costs_only_itself(read, damaged):
    for content in (RECORDS[0] + damaged + RECORDS[2], RECORDS[0] + RECORDS[2] + damaged):
        source = read(content)
        assert [profile.traces["channel_1"].signal[0] for profile in source] == pytest.approx([0, 500])
        assert source.skipped == 1
