import pytest

pytest.importorskip("pybullet", reason="PyBullet is not installed")

from benchmarks.handovers import MARGIN, draw_cubes, execute
from benchmarks.scoring import product
from nskmp_ros.sim.stage import set_stage


@pytest.mark.slow
def test_the_simulation_tells_a_detour_from_driving_through_the_cube(handover_model):
    stage, scene = set_stage(handover_model.skill), draw_cubes(handover_model, 1, 0)[0]
    detour = product(handover_model.skill, margin=MARGIN)(scene).path
    assert execute(handover_model, stage, scene, detour).succeeded
    assert execute(handover_model, stage, scene, scene.ahead).tip_clearance < -0.02
