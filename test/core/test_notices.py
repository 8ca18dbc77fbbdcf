import json

from dgbo_ros.cli import main

ESCAPES = "\x1b]0;title\x07\x9b2J\r"


def test_no_escape_sequence_reaches_the_terminal(tmp_path, capsys):
    (tmp_path / "loud.py").write_text(
        f"def cost(params):\n    if params['x'] > 0.5:\n        raise OSError({ESCAPES!r})\n    return 1.0\n"
    )
    study = {
        "budget": 5,
        "parameters": {"x": {"low": 0, "high": 1}},
        "agents": {"a": {"objective": {"python": "loud:cost"}}},
    }
    (tmp_path / "s.yaml").write_text(json.dumps(study))
    run = [str(tmp_path / "s.yaml"), f"--out={tmp_path / 'run'}"]
    assert main(["run", *run]) == main(["void", *run, "1", "--agent=a", f"--reason={ESCAPES}"]) == 0
    assert main(["void", *run, "--agent=a"]) == 0
    assert main(["check", run[0], f"--set={ESCAPES}=1"]) == 2
    shown = "".join(capsys.readouterr()) + (tmp_path / "run/a/experiments.csv").read_text()
    assert not set(shown) & set("\x1b\x07\x9b\r")
    assert "OSError: \\x1b]0;title" in shown and "(void: \\x1b]0;title" in shown
