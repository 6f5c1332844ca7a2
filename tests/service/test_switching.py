import sys

import pytest

from mdb.service.switching import quick_thread_switching


def test_the_interval_is_short_until_the_last_of_overlapping_blocks_ends():
    usual, first, second = sys.getswitchinterval(), quick_thread_switching(), quick_thread_switching()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert sys.getswitchinterval() < usual / 10
    second.__exit__(None, None, None)
    assert sys.getswitchinterval() == pytest.approx(usual, rel=0.01)
