"""What a real Jupyter kernel shows."""

import nbformat
import pytest
from nbclient import NotebookClient

CELLS = (
    """
import time
from deap_idmoea import *

def rod(area):
    time.sleep(0.03)
    return {"mass": area, "sag": 1 / area, "stress": 100 / area}

problem = Problem("rod", [Real("area", 1, 10)], {"mass": "min", "sag": "min"},
                  [AtMost("stress", 50)], rod, tolerances={"area": "10%"})
""",
    'result = optimize(problem, "surrogate", seed=1, stop=MaxEvaluations(40), progress=True)',
    "result",
    "result.knee()",
    'verify(problem, {"area": 2}, samples=32, seed=1, progress=True)',
)


@pytest.mark.slow
def test_progress_a_result_a_design_and_a_verification():
    class Client(NotebookClient):
        def process_message(self, message, *others):
            if message["msg_type"] == "update_display_data":
                updates.append(message["content"]["data"]["text/html"])
            return super().process_message(message, *others)

    updates, cells = [], list(map(nbformat.v4.new_code_cell, CELLS))
    Client(nbformat.v4.new_notebook(cells=cells), timeout=120).execute()
    shown = [cell.outputs[-1].data["text/html"] for cell in cells[1:]]
    assert not any(output.output_type == "stream" for cell in cells for output in cell.outputs)
    assert sum("<progress value=" in each and "evaluation" in each for each in updates) > 1
    assert any("of 33 parts" in each for each in updates) and shown[0] == ""
    assert "40 evaluations" in shown[1] and "stress &lt;= 50 holds back" in shown[1]
    assert "<th>area</th>" in shown[2] and "meets all limits" in shown[2]
    assert "50% of 32 made parts" in shown[3] and "<th>broken by</th>" in shown[3]
