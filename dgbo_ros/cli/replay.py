"""dgbo replay"""

import csv
import io
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dgbo_ros.analysis.replay import commands, decisions
from dgbo_ros.analysis.replay.command_pairs import CommandPair
from dgbo_ros.analysis.replay.transcript import Difference, Transcript, read_transcript
from dgbo_ros.cli.arguments import add_overrides
from dgbo_ros.cli.bag_progress import reading
from dgbo_ros.cli.ros_check import require_ros
from dgbo_ros.core.arrays import one_blas_thread
from dgbo_ros.core.errors import InputError, RunError
from dgbo_ros.core.notices import printable
from dgbo_ros.core.process_plan import claim_domain
from dgbo_ros.core.recording.bags import Bag
from dgbo_ros.core.storage.files import refuse_overwriting, replace_file, require_folder, save_result, writing
from dgbo_ros.core.storage.journal import JOURNAL_FILE, Entry, find_journals, read_journal
from dgbo_ros.core.storage.result import RESULT_FORMAT, Result
from dgbo_ros.core.terminal import print_aligned
from dgbo_ros.tuning.setup import load_setup
from dgbo_ros.tuning.state.decisions import Answer
from dgbo_ros.tuning.state.journal_codec import without_departed
from dgbo_ros.tuning.study.parameters import described
from dgbo_ros.tuning.verdict import explain


def register(parser: ArgumentParser) -> None:
    parser.add_argument("bags", nargs="+", metavar="BAG", help="one run's bags, or its whole folder")
    parser.add_argument("--out", metavar="DIR", help="keep the findings, and the commands side by side")
    parser.add_argument(
        "--journal",
        action="append",
        default=[],
        metavar="DIR",
        help="an agent's folder, to check its part too",
    )
    parser.add_argument("--study", metavar="STUDY", help="the study, if those agents had a history")
    add_overrides(parser, "what if the controller had this setting")
    parser.add_argument(
        "--ros", action="store_true", help="publish the bag on this machine instead, with /clock"
    )
    parser.add_argument("--rate", type=float, default=1.0, metavar="X", help="with --ros: 2 is twice as fast")
    parser.add_argument("--domain", type=int, metavar="N", help="with --ros (default: an unused one)")
    parser.set_defaults(execute=execute)


def execute(arguments: Namespace) -> None:
    paths = [Path(each).expanduser() for each in arguments.bags]
    if arguments.ros:
        _republish(Bag(*paths), arguments)
        return
    out = arguments.out and _output_folder(Path(arguments.out).expanduser())
    result = Result(format=RESULT_FORMAT, status="reproduced")
    try:
        with reading(paths) as bag:
            transcript = read_transcript(bag)
        for note in bag.notes:
            print(f"dgbo: warning: {note}", file=sys.stderr)
        print(f"{transcript.checked} messages are as they were sent.")
        journals = _journals(paths, arguments.journal, transcript)
        with one_blas_thread():
            if "shared" in next(iter(transcript.descriptions.values())):
                _decisions(transcript, journals, arguments.study, result)
            _commands(transcript, journals, arguments.set, out, result)
            if arguments.set:
                _what_if(transcript, journals, arguments.set, paths[0], out, result)
    except Difference as difference:
        result.update(status="differs", step=difference.step, message=str(difference))
    if out:
        save_result(out, result)
    if result.status == "differs":
        raise RunError(f"{result.message}.")


def _output_folder(out: Path) -> Path:
    require_folder(out)
    if any(out.glob(f"*/{JOURNAL_FILE}")):
        raise InputError(f"{out}: holds a run, whose result would be overwritten. Choose another --out.")
    refuse_overwriting(out / "result.json", "replay result")
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
    return out


def _journals(paths: list[Path], named: list[str], transcript: Transcript) -> dict[str, list[Entry]]:
    """Those that are named, and those in a run's folder that is given as the bag."""
    for path in (Path(each) for each in named if not find_journals(Path(each))):
        raise InputError(f"--journal {path}: holds no {JOURNAL_FILE}. Name an agent's folder.")
    files = [file for path in (*paths, *map(Path, named)) for file in find_journals(path)]
    journals = {entries[0]["agent"]: entries for entries in map(read_journal, without_departed(files))}
    description = next(iter(transcript.descriptions.values()))
    for agent, entries in journals.items():
        studies = [entry["shared"] for entry in entries if "shared" in entry]
        if agent not in description["members"] or description.get("shared", studies[0]) not in studies:
            raise InputError(
                f"the journal of {agent} belongs to another study than the bag. Name the right one."
            )
    return journals


def _decisions(
    transcript: Transcript, journals: dict[str, list[Entry]], study: str | None, result: Result
) -> None:
    replay = decisions.DecisionReplay(transcript)
    tally, total = replay.check_public(), len(replay.decisions)
    result.update(decisions=tally.decisions, sums=tally.sums, skipped_steps=tally.skipped, agents={})
    if earlier := len(replay.earlier_release):
        result["earlier_release"] = earlier
        print(f"{earlier} of {total} decisions cannot be recomputed, since an earlier release made them.")
    if earlier < total:
        print(f"{tally.decisions} of {total} decisions follow from the {tally.sums} sums in the bag.")
    if tally.skipped:
        print(f"Not checked, since the bag lacks their sums: steps {', '.join(map(str, tally.skipped))}.")
    files = load_setup(study).study if study else None
    for agent, entries in journals.items() if earlier < total else ():
        history = files.history(agent) if files and agent in files.agents else []
        own = replay.check_agent(entries, history)
        result.agents[agent] = {"decisions": own.decisions}
        print(
            f"{agent}'s part in {own.decisions} decisions follows from its journal, "
            f"within {decisions.TOLERANCE:g}."
        )
    if replay.decisions and isinstance(last := replay.study.decode(replay.decisions[-1]), Answer):
        conclusion = last.conclusion
        result.update(best=conclusion.best, verdict=conclusion.verdict.value)
        print(
            f"The answer: {described(conclusion.best) if conclusion.best else 'none'}. {explain(conclusion)}"
        )


def _commands(
    transcript: Transcript,
    journals: dict[str, list[Entry]],
    overrides: list[str],
    out: Path | None,
    result: Result,
) -> None:
    replayable = [agent for agent in transcript.descriptions if commands.is_replayable(transcript, agent)]
    if overrides and not replayable:
        raise InputError("--set changes one of this package's controllers, and this bag has none. Remove it.")
    first: Difference | None = None
    for agent in transcript.descriptions:
        if agent not in replayable:
            if transcript.driving[agent]:
                print(f"{agent}'s commands are not recomputed: the bag lacks what its controller knew.")
            continue
        rows = commands.recomputed(transcript, agent, journals.get(agent, []), overrides)
        if overrides and not rows:
            print(f"{agent}'s commands are not recomputed: what it was told does not fit that setting.")
            continue
        gaps = [
            max((abs(row.recorded[part] - row.replayed[part]) for row in rows), default=0) for part in (0, 1)
        ]
        result.setdefault("commands", {})[agent] = {
            "count": len(rows),
            "speed_difference": gaps[0],
            "yaw_rate_difference": gaps[1],
        }
        print(
            f"{agent}: {len(rows)} commands recomputed; "
            f"they differ by at most {gaps[0]:.2g} m/s and {gaps[1]:.2g} rad/s."
        )
        if out:
            table = out / f"{agent}_commands.csv"
            refuse_overwriting(table, "table of commands")
            replace_file(table, _as_csv(rows), private=True)
        exact = not overrides and commands.is_exact(transcript, agent)
        row = next((row for row in rows if exact and not row.gap <= commands.TOLERANCE), None)
        if row and (not first or row.step < first.step):
            first = Difference(
                row.step, f"{agent}'s command at {row.seconds:.3f} s does not follow from its odometry"
            )
    if first:
        raise first


def _what_if(
    transcript: Transcript,
    journals: dict[str, list[Entry]],
    overrides: list[str],
    bag: Path,
    out: Path | None,
    result: Result,
) -> None:
    from dgbo_ros.analysis.report.page import check_page_path, save_page
    from dgbo_ros.analysis.what_if import findings, recording  # loads the solvers

    name = bag.resolve().stem
    page = check_page_path(out / "what_if.html" if out else f"{name}_what_if.html")
    found = recording.what_ifs(transcript, journals, overrides)
    if not found:
        raise InputError("--set: the bag holds no drive to try that on. Name one that `--record` wrote.")
    for each in found:
        print(printable(f"\n{each.subject} ({each.cost_name})"))
        print_aligned(each.costs)
        print(each.conclusion, *each.remarks, sep="\n")
    result.update(status="compared", what_if=[each.figures for each in found])
    save_page(page, findings.page_of(found, name, overrides))
    print(f"\nPaths: {page.absolute()}")


def _as_csv(rows: list[CommandPair]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["step", "time", "speed", "yaw_rate", "replayed_speed", "replayed_yaw_rate"])
    writer.writerows([row.step, row.seconds, *row.recorded, *row.replayed] for row in rows)
    return text.getvalue()


def _republish(bag: Bag, arguments: Namespace) -> None:
    if not 0 < arguments.rate < float("inf"):
        raise InputError(f"--rate {arguments.rate:g}: must be above 0. 2 plays twice as fast.")
    if not bag.files or any(file.suffix == ".bag" for file in bag.files):
        raise InputError(f"{bag.path}: is no ROS 2 bag. `rosbags-convert` converts one of ROS 1.")
    require_ros()
    from dgbo_ros.analysis.ros.player import play

    with claim_domain(arguments.domain) as domain:
        print(f"Playing on localhost, ROS_DOMAIN_ID={domain}", flush=True)
        print(f"{play(bag, domain, arguments.rate)} messages were published.")
    for note in bag.notes:
        print(f"dgbo: warning: {note}", file=sys.stderr)
