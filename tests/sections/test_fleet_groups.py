import tomllib

import pytest
import tomli_w
from numpy.testing import assert_allclose

import dynsim
from dynsim.runfile.loading import load_run
from dynsim.sections.fleet import Fleet
from tests.plants import held, simulate


def test_a_key_of_the_fleet_holds_for_each_group_that_lacks_it():
    groups = {"old": {"count": 1, "initial_ageing_mv": 80}, "new": {"model": "alkaline-5mw"}}
    fleet = {"groups": groups, "count": 2, "initial_ageing_mv": 10}
    units = load_run("power-to-methane", {"fleet": fleet})[Fleet].units
    assert [(u.rated_power, u.initial_ageing) for u in units] == [(3e6, 0.08)] + [(5e6, 0.01)] * 2


def test_each_unit_of_a_mixed_fleet_behaves_as_it_would_alone():
    groups = {"a": {"initial_ageing_mv": 80}, "b": {"model": "alkaline-5mw"}}
    together = simulate(held((20, 2)), fleet={"count": 1, "groups": groups})
    for column, keys in enumerate(groups.values()):
        alone = simulate(held((20, 2)), fleet={"count": 1, **keys})
        for name in ("fleet/hydrogen_nm3_h", "fleet/temperature_c"):
            assert_allclose(together[name][:, column], alone[name][:, 0], rtol=1e-12)


@pytest.mark.parametrize("model", ["alkaline-3mw", "alkaline-5mw"])
def test_a_model_of_another_size_is_the_same_plant_to_scale(model):
    small, large = (
        simulate(
            held((mw, 3), (0.3 * mw, 1)), fleet={"count": 1, "model": model, "rated_power_mw": mw}
        )
        for mw in (0.5, 20.0)
    )
    assert_allclose(large["fleet/hydrogen_nm3_h"], 40 * small["fleet/hydrogen_nm3_h"], rtol=1e-6)
    for name in ("temperature_c", "separator_level_m", "hydrogen_in_oxygen", "cell_voltage_v"):
        assert_allclose(large[f"fleet/{name}"], small[f"fleet/{name}"], rtol=1e-5, atol=1e-6)


def test_a_value_that_the_run_states_is_not_scaled():
    changes = {"fleet.rated_power_mw": 6, "fleet.heat_loss_w_k": 700}
    unit = load_run("power-to-methane", changes)[Fleet].units[0]
    assert (unit.heat_loss, unit.max_current) == (700, 10_400)


def test_the_resolved_run_of_a_mixed_fleet_gives_the_same_fleet(tmp_path):
    groups = {"a": {"rated_power_mw": 1.5}, "b": {"model": "alkaline-5mw", "count": 1}}
    run = load_run("power-to-methane", {"fleet.groups": groups})
    (tmp_path / "again.toml").write_text(tomli_w.dumps(run.resolved))
    again = load_run(tmp_path / "again.toml")
    assert len(again[Fleet].units) == 5
    assert again.resolved == tomllib.loads(tomli_w.dumps(run.resolved))


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([{"count": 1}], r"named sections, such as \[fleet.groups.old\]"),
        ({"a": 3}, "fleet.groups.a must be a section"),
        ({"a": {"cuont": 1}}, "Did you mean fleet.groups.a.count"),
        ({"a": {"min_load": 2}}, "fleet.groups.a.min_load is 2"),
        ({"a": {"count": 0}}, "must add up to 1 to 2000"),
        ({"a": {"count": 2000}, "b": {}}, "must add up to 1 to 2000"),
        ({"a": {"model": "nas-container"}}, "fleet.groups.a.model"),
    ],
)
def test_a_faulty_group_is_named(groups, message):
    with pytest.raises(dynsim.InputError, match=message):
        load_run("power-to-methane", {"fleet.groups": groups})


@pytest.mark.parametrize("step_s", [1, 300])
def test_a_stack_aged_past_its_voltage_limit_takes_no_current(step_s):
    worn = {"count": 1, "initial_ageing_mv": 900, "end_of_life_ageing_mv": 2000}
    assert simulate([3] * 5, step_s, fleet=worn)["fleet/current_a"].max() < 1e-6
