"""What ROS's own tools need of the package."""

import ast
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support.needs import lacks

ROOT = Path(__file__).parents[1]
every_launch_file = pytest.mark.parametrize(
    "path", sorted(ROOT.glob("launch/*.launch.py")), ids=lambda path: path.name
)


@every_launch_file
def test_a_launch_file_imports_only_what_the_systems_python_has(path):
    nodes = list(ast.walk(ast.parse(path.read_text())))
    modules = [each.module for each in nodes if isinstance(each, ast.ImportFrom)]
    modules += [alias.name for each in nodes if isinstance(each, ast.Import) for alias in each.names]
    packages = {module.partition(".")[0] for module in modules}
    assert "launch" in packages
    assert packages <= {"launch", "launch_ros", "ament_index_python", *sys.stdlib_module_names}


@every_launch_file
def test_a_launch_file_declares_its_arguments(path):
    pytest.importorskip("launch_ros", reason="ROS's launch system has no wheels")
    description = runpy.run_path(str(path))["generate_launch_description"]()
    wanted = {"params_file", "tune"} if path.name == "nav2.launch.py" else {"study", "seed", "out", "fresh"}
    assert {argument.name for argument in description.get_launch_arguments()} >= wanted


def test_rosdep_brings_what_a_bare_ros_lacks():
    needs = {each.text for each in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert needs >= {"python3-venv", "ros2launch", "rosbag2_storage_mcap"}


def test_a_setuptools_that_would_install_nothing_is_refused():
    program = "import runpy, setuptools; setuptools.__version__ = '59.6.0'; runpy.run_path('setup.py')"
    finished = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert finished.returncode == 1 and "pip install --upgrade pip" in finished.stderr


def test_the_command_that_colcon_links_to_is_executable(tmp_path):
    """--symlink-install does not set permissions, so the file in the build folder needs them."""
    text = (ROOT / "CMakeLists.txt").read_text()
    generate = text[text.index("file(GENERATE") : text.index("install(PROGRAMS")]
    (tmp_path / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.20)\nproject(p NONE)\n{generate}"
    )
    if not shutil.which("cmake"):
        lacks("cmake")
    subprocess.run(["cmake", f"-DPython3_EXECUTABLE={sys.executable}", "."], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "dgbo", "--version"], text=True).startswith("dgbo ")
