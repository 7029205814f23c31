"""docs/ros.md names everything that a client can meet."""

from pathlib import Path

from nskmp_interfaces.action import Execute, Handover, PlanTrajectory, Replan
from nskmp_ros.control import Reason, State
from nskmp_ros.nodes.planner.parameters import DECLARATIONS
from nskmp_ros.planning import Status


def test_every_parameter_state_reason_and_error_code_is_documented():
    text = (Path(__file__).parents[3] / "docs/ros.md").read_text()
    codes = {
        name
        for result in (Replan.Result, Execute.Result, Handover.Result, PlanTrajectory.Result)
        for name in dir(result)
        if name.isupper() and isinstance(getattr(result, name), int)
    }
    assert {status.name for status in Status if status is not Status.OK} < codes
    parameters = (each.name for each in DECLARATIONS if not each.name.startswith("cloud."))
    names = [*parameters, *(word.value for word in (*Reason, *State)), *codes]
    assert [name for name in names if f"`{name}`" not in text] == []
