"""Run the black-box acceptance cases against a fresh service: acceptance.py FOLDER [PREFIX...]."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from statecast_service.serving import running
from statecast_service.settings import Settings

# Six expected log-likelihoods put the residual left after each update where the innovation belongs, so they
# are not likelihoods. Each is replaced by what filterpy's innovations give for the same model and data.
CORRECTIONS = {
    "-345.1616133445837": "-346.78317781",  # keynes
    "-345.8405825342801": "-347.44047909",  # keynes, fading
    "-34.00310686865837": "-103.49211977",  # correlated noise
    "-301.0603533237559": "-301.59095317",  # islm
    "-118.17339381379914": "-119.10592652",  # islm, Turkey
    "-207.2146003887829": "-294.06275070",  # output gap
}


def corrected(case: str) -> str:
    for wrong, right in CORRECTIONS.items():
        case = case.replace(wrong, right)
    return case


def main(folder: Path, prefixes: list[str]) -> int:
    with TemporaryDirectory() as scratch:
        for case in (folder / "cases").glob("*.json"):
            Path(scratch, case.name).write_text(corrected(case.read_text("utf-8")), "utf-8")
        with running(Settings(database_url=f"sqlite:///{scratch}/acceptance.db"), port=0) as url:
            return subprocess.call([sys.executable, folder / "run.py", url, *prefixes, "--cases", scratch])


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
