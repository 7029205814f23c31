from dataclasses import replace

import numpy as np
import pytest

from nskmp_ros.common.errors import InputError
from nskmp_ros.sim.arm import Mount
from nskmp_ros.sim.stage import set_stage
from nskmp_ros.teaching.learning import learn
from nskmp_ros.teaching.synthetic import synthetic_letter, synthetic_pouring


def test_a_skill_taught_on_the_robot_keeps_its_base_at_the_origin(make_world):
    skill = learn(synthetic_pouring(2))
    stage = set_stage(skill)
    assert stage.follower == Mount() and stage.leader is None
    position, orientation = make_world(stage).follower.pose()
    np.testing.assert_allclose(position, skill.positions()[0], atol=1e-3)
    assert abs(orientation @ skill.orientations()[0]) > 0.9999


def test_a_letter_is_written_within_reach(make_world):
    skill = learn(synthetic_letter(2))
    position = make_world(set_stage(skill)).follower.pose()[0]
    np.testing.assert_allclose(position[:2], skill.positions()[0], atol=1e-3)


def test_a_path_that_no_panda_can_follow_is_refused():
    huge = [replace(letter, outputs=10 * letter.outputs) for letter in synthetic_letter(2)]
    with pytest.raises(InputError, match="is it in metres"):
        set_stage(learn(huge))
