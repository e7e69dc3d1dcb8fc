import subprocess
import sys

import hashengine
from hashengine.cli.app import COMMANDS
from tests.support import run

# Programs rely on these: names may be added, and never removed.
RELEASED = """
CleanResult Collection CopiesResult Group HashEngineError HashMethod ImageHash IndexReport
IndexedFile Limits Match Member MissingExtraError PictureError QualityEvaluation QualityResult
QualityScore QueryResult RocResult Signature Skipped Status TrainingOverlapWarning UndoResult
UsageError ccwt_cs compare evaluate_copies evaluate_quality evaluate_roc itq pdq phash quality
signature
"""


def test_every_released_name_is_there():
    assert set(RELEASED.split()) <= set(hashengine.__all__)
    for name in hashengine.__all__:
        assert getattr(hashengine, name).__name__ == name


def test_help_lists_every_command_and_loads_no_heavy_library():
    shown = run("--help").stdout
    assert all(command.split()[0] in shown for command in COMMANDS)
    script = "import sys, hashengine.cli.app as app; app.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "PIL", "cv2", "faiss", "sqlalchemy", "fastapi"} & set(loaded)
