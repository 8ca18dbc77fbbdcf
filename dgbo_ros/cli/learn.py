"""dgbo learn"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dgbo_ros.cli.arguments import add_overrides
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.config.document import Document
from dgbo_ros.core.config.settings import validate
from dgbo_ros.core.errors import InputError
from dgbo_ros.core.notices import printable
from dgbo_ros.core.recording.bags import bag_files, is_bag
from dgbo_ros.core.storage.result import Result
from dgbo_ros.core.terminal import print_aligned
from dgbo_ros.formation.learning.bag_log import read_bag_log
from dgbo_ros.formation.learning.csv_log import read_csv_log
from dgbo_ros.formation.learning.fitting import LONG_SPAN, learn
from dgbo_ros.formation.learning.output import checksum_of, default_folder, require_free, save_model
from dgbo_ros.formation.learning.settings import LearnSettings


def register(parser: ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", help="a CSV file, or a ROS 1 or ROS 2 bag")
    parser.add_argument("--out", metavar="DIR", help="where the model is kept (default: runs/<log>_model)")
    add_overrides(parser, "such as columns.heading=phi")
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    path = Path(arguments.log).expanduser()
    if not path.exists():
        raise InputError(f"{path}: does not exist. Name a CSV file, or a bag's folder or file.")
    keys = Document({}, path)
    for assignment in arguments.set:
        keys.override(assignment)
    settings = validate(LearnSettings, keys.data, keys)
    log_checksum = checksum_of(bag_files(path) if is_bag(path) else [path])
    out = Path(arguments.out).expanduser() if arguments.out else default_folder(path, log_checksum)
    require_free(out, log_checksum)

    with one_blas_thread():
        log = read_bag_log(path, settings) if is_bag(path) else read_csv_log(path, settings)
        model_data, result = learn(log, settings)
    save_model(out, model_data, result, log_checksum)
    _print_summary(result)
    print(f"\nResult: {out / 'result.json'}")
    print(f"Model:  a formation starts from it with --set model={out.absolute()}")


def _print_summary(result: Result) -> None:
    print(f"Learned from {result.training_samples} periods of {result.period:g} s, read from")
    units = {quantity: f", in {unit}" for quantity, unit in result.units.items()}
    print_aligned({quantity: name + units.get(quantity, "") for quantity, name in result.sources.items()})
    print(
        f"Of {result.rows} rows, {result.dropped_rows} were dropped for a missing value or a repeated time."
    )
    if result.bicycle:
        text = "Fitted bicycle: wheelbase {wheelbase:.3f} m, point {rear:.3f} m ahead of the rear axle"
        print(text.format(**result.bicycle))
    else:
        print("This is a differential drive, for a study with 'kinematics: differential'.")
    print("\nRMS errors on the last 30%")
    lines = {}
    for span, suffix in ((result.period, ""), (LONG_SPAN, "_2s")):
        for name, key in (("saved model", "rmse"), (result.kinematics, "nominal_rmse")):
            if errors := result[key + suffix]:
                text = "x {x:.4f} m, y {y:.4f} m, heading {heading:.5f} rad".format(**errors)
                lines[f"over {span:g} s, {name}"] = text
    print_aligned(lines)
    print(f"\n{result.message}")
    for note in result.notes:
        print(printable(note))
