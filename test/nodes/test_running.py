import sys

NODE = """
import sys
from nskmp_ros.nodes.running import run

def create():
    from rclpy.node import Node
    from nskmp_ros.nodes.parameters import Declaration, declare

    node, steps = Node("sample"), iter([lambda: 1 / 0, lambda: sys.exit(7)])
    print(declare(node, [Declaration("max_speed", 1.0, "", (0, 2)), Declaration("walls", (), "")]))
    node.create_timer(0.01, lambda: next(steps)())
    node.close = lambda: print("closed")
    return node

sys.exit(run("sample", create))
"""


def test_a_node_survives_a_failing_callback_and_is_closed(graph):
    words = ["--ros-args", "-p", "max_speed:=2", "-p", "max_sped:=1", "-p", "walls:=[]"]
    process = graph.spawn(sys.executable, "-c", NODE, *words)
    assert process.wait() == 7
    for text in ("2.0, 'walls': ()", "did you mean max_speed", "ZeroDivisionError", "closed"):
        assert text in process.output
    assert "Traceback" not in process.output


def test_a_missing_parameter_file_is_no_traceback(graph, tmp_path):
    words = ["--ros-args", "--params-file", tmp_path / "missing.yaml"]
    process = graph.spawn(sys.executable, "-c", NODE, *words)
    assert process.wait() == 2
    assert "missing.yaml" in process.output and "Traceback" not in process.output
