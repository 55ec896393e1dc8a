"""Run the black-box acceptance cases against a fresh service: acceptance.py FOLDER [PREFIX...].

With no prefix, it runs those in `finished-cases.txt`. The folder also holds cases for features not yet built.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from statecast_service.serving import running
from statecast_service.settings import Settings


def main(folder: Path, prefixes: list[str]) -> int:
    prefixes = prefixes or Path(__file__).with_name("finished-cases.txt").read_text().split()
    with (
        TemporaryDirectory() as scratch,
        running(Settings(database_url=f"sqlite:///{scratch}/acceptance.db"), port=0) as url,
    ):
        return subprocess.call([sys.executable, folder / "run.py", url, *prefixes])


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
