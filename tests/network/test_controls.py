import pytest

from gridsplit.errors import InputError
from gridsplit.network.cases import BUNDLED, load_network


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("droop_pu =", "droop =", 'machine "G1": governor: unknown key "droop"'),
        ("droop_pu = 0.05", "droop_pu = 0", 'machine "G1": governor: droop_pu: should be greater'),
        ("governor =", "inverter = {}\ngovernor =", 'machine "G1": an inverter has no two_axis'),
        ("governor =", "hydro_governor = {}\ngovernor =", "governor or hydro_governor, not both"),
        ("static_exciter =", "#", 'machine "G1": a stabiliser needs exciter'),
        ("two_axis =", "#", 'machine "G1": an exciter needs two_axis'),
        ("{ p_current", "{ p_power_share = 0.5, p_current", "load_model: the two p_ shares"),
    ],
)
def test_controls_that_do_not_fit_are_refused_with_their_place(tmp_path, old, new, message):
    text = (BUNDLED / "two-area.toml").read_text()
    (path := tmp_path / "case.toml").write_text(text.replace(old, new, 1))
    with pytest.raises(InputError, match=f"case.toml: .*{message}"):
        load_network(path)
