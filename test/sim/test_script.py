from dataclasses import replace

import numpy as np
import pytest

from nskmp_ros.common.errors import InputError
from nskmp_ros.sim.script import write_script
from nskmp_ros.sim.world import PERIOD
from nskmp_ros.teaching.learning import learn
from nskmp_ros.teaching.synthetic import synthetic_handovers, synthetic_letter, synthetic_offers


def test_the_cube_appears_on_the_path_in_mid_motion_with_room(skill):
    scripts = [write_script(skill, seed=seed, speed=0.15) for seed in range(30)]
    for script in scripts:
        path, cube = script.nominal, script.cube
        distances = np.linalg.norm(path - cube.center, axis=1)
        assert np.linalg.norm(cube.size) == pytest.approx(0.1)
        assert distances[script.drop :].min() == 0
        assert distances[: script.drop + 1].min() > 0.12 and distances[-1] > 0.12
        assert np.linalg.norm(path[script.drop] - path[0]) > 0.02
    assert len({script.drop for script in scripts}) > 10
    assert np.ptp([script.cube.center[0] for script in scripts]) > 0.05


def test_a_person_moves_at_the_recorded_speed(skill):
    (person,) = synthetic_offers(1)
    recorded = np.linalg.norm(np.diff(person.inputs, axis=0), axis=1).max() * 30
    speeds = np.linalg.norm(np.diff(write_script(skill, person).leader, axis=0), axis=1) / PERIOD
    assert speeds.max() == pytest.approx(recorded, rel=0.05) and recorded > 0.35


def test_the_synthetic_giver_ends_up_to_ten_centimetres_from_the_demonstrations(skill):
    ends = np.array([write_script(skill, seed=seed, cube=False).leader[-1] for seed in range(30)])
    distances = np.linalg.norm(ends - skill.inputs[-1], axis=1)
    assert 0.09 < distances.max() < 0.102 and np.median(distances) > 0.06


def test_a_seed_gives_one_trial(skill):
    first, second = (write_script(skill, seed=7) for _ in range(2))
    assert first.drop == second.drop and (first.cube.center == second.cube.center).all()


@pytest.mark.parametrize("speed", [0.1, 0.25])
def test_a_quick_person_is_slowed_and_starts_and_ends_at_rest(skill, speed):
    person = synthetic_handovers(1, seed=3)[0]
    leader = write_script(skill, replace(person, times=person.times / 4), speed=speed).leader
    speeds = np.linalg.norm(np.diff(leader, axis=0), axis=1) / PERIOD
    assert speeds.max() == pytest.approx(speed, rel=0.01)
    assert max(speeds[0], speeds[-1]) < 0.01
    np.testing.assert_allclose(leader[[0, -1]], person.inputs[[0, -1]], atol=1e-3)


def test_a_tracking_gap_is_bridged(skill):
    person = synthetic_handovers(1, seed=3)[0]
    inputs = person.inputs.copy()
    inputs[40:43] = np.nan
    whole, gappy = (write_script(skill, replace(person, inputs=i)) for i in (person.inputs, inputs))
    np.testing.assert_allclose(gappy.leader, whole.leader, atol=1e-3)


def test_what_is_no_handover_is_refused(skill):
    letters, person = synthetic_letter(2), synthetic_handovers(1)[0]
    with pytest.raises(InputError, match="needs a leader"):
        write_script(learn(letters))
    with pytest.raises(InputError, match="has no leader"):
        write_script(skill, letters[0])
    with pytest.raises(InputError, match="metres and seconds"):
        write_script(skill, replace(person, inputs=1000 * person.inputs))
