from tools.fuzz import fuzz


def test_no_damaged_input_crashes_or_hangs_a_parser():
    assert fuzz(rounds=25, seed=0) == []
