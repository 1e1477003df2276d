import subprocess
import sys
from pathlib import Path

USER = """
from distteam.kernels import kernel
from {module} import Pair

@kernel
def total(pair):
    return pair.left + pair.right

print(total(Pair(1, 2)))
"""


def test_a_cache_that_names_a_moved_type_is_compiled_again():
    for module in ("before", "after"):
        types = Path(f"{module}.py")
        types.write_text("from typing import NamedTuple\nclass Pair(NamedTuple):\n    left: int\n    right: int\n")
        Path("user.py").write_text(USER.format(module=module))
        done = subprocess.run([sys.executable, "user.py"], capture_output=True, text=True)
        assert done.stdout == "3\n", done.stderr
        types.unlink()
