import shutil
import subprocess
import sys

from dispatcher import compiled

CALLER = """
from dispatcher.callee import answer
from dispatcher.compiled import lean_kernel

@lean_kernel
def ask():
    return answer()

print(ask(), sum(ask.stats.cache_hits.values()))
"""
CALLEE = """
from dispatcher.compiled import routine
from dispatcher.constants import ANSWER

@routine
def answer():
    return ANSWER
"""


def test_a_kernel_comes_from_the_cache_until_something_that_it_imports_changes(tmp_path):
    package = tmp_path / "dispatcher"
    package.mkdir()
    shutil.copy(compiled.__file__, package)
    for name, text in {"__init__": "", "caller": CALLER, "callee": CALLEE}.items():
        (package / f"{name}.py").write_text(text)

    def answer_and_cache_hits(answer):
        (package / "constants.py").write_text(f"ANSWER = {answer}")
        command = [sys.executable, "-B", "-c", "import dispatcher.caller"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout.split()

    assert [answer_and_cache_hits(answer) for answer in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
