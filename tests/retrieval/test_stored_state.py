"""Sessions of the first release hold each filter's state under these keys, and must still replay."""

from pathlib import Path

import pytest

from tests.retrieval.test_every_method import chain_and_profiles, through

LINES = Path(__file__).with_name("version_1_state_keys.txt").read_text().splitlines()
STORED_KEYS = {method: keys for method, *keys in map(str.split, LINES)}


@pytest.mark.parametrize("method", STORED_KEYS)
def test_no_stored_key_is_lost_by_a_rename(method):
    chain, profiles = chain_and_profiles(method)
    through(chain, profiles[:20])
    lost = set(STORED_KEYS[method]) - set(chain.snapshot())
    # The rough watch for a dead time has given way to an estimate, which starts afresh.
    assert {key for key in lost if "._saturation." not in key} == set()
