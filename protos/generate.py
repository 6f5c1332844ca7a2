"""Regenerates the code and stubs in mdb/v1/ from the .proto files: `python protos/generate.py [FOLDER]`."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

PROTOS = Path(__file__).resolve().parent


def generate(folder: Path) -> None:
    """Writes FOLDER/mdb/v1/."""
    for stale in folder.glob("mdb/v1/*_pb2*.py*"):
        stale.unlink()
    sources = sorted(path.relative_to(PROTOS).as_posix() for path in PROTOS.glob("mdb/v1/*.proto"))
    outputs = [f"--{plugin}_out={folder}" for plugin in ("python", "grpc_python")]
    outputs += [f"--{plugin}_out=quiet:{folder}" for plugin in ("mypy", "mypy_grpc")]
    # protoc looks for the mypy plug-ins on the PATH, which may lack an environment that was never activated.
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    command = [sys.executable, "-m", "grpc_tools.protoc", "-I.", *outputs, *sources]
    subprocess.run(command, cwd=PROTOS, env={**os.environ, "PATH": path}, check=True)
    for serviceless in folder.glob("mdb/v1/values_pb2_grpc.py*"):
        serviceless.unlink()


if __name__ == "__main__":
    generate(Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else PROTOS.parent)
