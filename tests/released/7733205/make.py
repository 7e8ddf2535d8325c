"""Made the files in this folder. It needs the code of commit 7733205, and runs with no other:

git worktree add /tmp/released 7733205 && pip install /tmp/released
python -P tests/released/7733205/make.py
"""

import runpy
from pathlib import Path

from catalog.pipeline.withdrawal import withdraw

HERE = Path(__file__).parent
MAKING = runpy.run_path(str(HERE.parent / "making.py"))

if __name__ == "__main__":
    MAKING["make"](MAKING["Maker"](HERE, withdraw))
