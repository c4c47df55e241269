"""The operator's answers: from a file, through the record and at the terminal."""

import os
import select

import pytest

from pytest_battery.files.answers import Answers
from pytest_battery.model.errors import InputError
from pytest_battery.model.questions import PHENOMENA, START_ABUSE, Field, Question
from pytest_battery.model.station import Scope
from pytest_battery.model.text import Text
from pytest_battery.record.workspace import Workspace

ASKED = ("--ask-operator", "--clause=4.4")
SHORT = "short_circuit", "S003"


@pytest.mark.parametrize(("named", "found"), [("", {}), ('clause = "4.4"', {START_ABUSE: True})])
def test_a_file_allows_abuse_only_for_a_named_clause(tmp_path, named, found):
    path = tmp_path / "answers.toml"
    path.write_text(f'[[answers]]\nsample = "S003"\nstart_abuse = true\n{named}', encoding="utf-8")
    question = Question(Text("Next"), (Field(START_ABUSE, "done", Text("Clear")),))
    assert Answers(path, ["S003"], ["4.4"]).find("S003", Scope("s", "4.4", "5.4", "short"), question)[0] == found


def test_no_answer_never_means_no_fire(project):
    # Nor does an answer that names no clause.
    (project.folder / "a.toml").write_text('[[answers]]\nsample = "S003"\nfire = false\nexplosion = false\n', "utf-8")
    ran = project.run(*ASKED, "--prompt-timeout=0.2", "--answers=a.toml")
    assert (ran.code, ran.outcomes[SHORT]) == (1, "invalid")
    assert "nobody answered" in ran.output

    answers = '[[answers]]\nsample = "S003"\nclause = "4.4"\nfire = true\nexplosion = false\n'
    (project.folder / "a.toml").write_text(answers, "utf-16")
    ran = project.run(*ASKED, "--answers=a.toml", "--resume")
    assert ran.outcomes[SHORT] == "fail"
    assert len([each for each in project.entries("step") if "short_circuit" in each.text]) == 1


def test_a_worker_is_answered_through_the_record(project):
    process = project.start(*ASKED, "-n", "1")

    def answer(journal):
        workspace = Workspace(journal)
        for prompt in workspace.prompts():
            with pytest.raises(InputError, match="explosion: needs an answer"):
                workspace.answer(prompt.id, {"fire": False}, "tester")
            workspace.answer(prompt.id, {"fire": False, "explosion": False}, "tester")
            return prompt

    assert project.wait_for(answer)[1:4] == ("spec", "S003", "4.4")
    assert project.ended(process).outcomes[SHORT] == "pass"
    assert [each.body["by"] for each in project.entries("event") if each.body["name"] == "prompt"] == ["tester"]


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_the_terminal_asks_until_it_has_a_plain_answer(project):
    ours, theirs = os.openpty()
    process = project.start(*ASKED, stdin=theirs, stdout=theirs, stderr=theirs, env=os.environ | {"LC_ALL": "C.UTF-8"})

    def expect(words):
        seen = b""
        while words not in seen:
            assert select.select([ours], [], [], 60)[0], seen
            seen += os.read(ours, 4096)

    for question, typed in ((b"fire [y/n]: ", "\n"), (b"fire [y/n]: ", "否\n"), (b"explosion [y/n]: ", "y\n")):
        expect(question)
        os.write(ours, typed.encode())
    expect(b"verdict: fail")
    ran = project.ended(process)
    assert [each["met"] for each in ran.verdict["results"][0]["criteria"]] == [True, False]
    os.close(ours)
    os.close(theirs)


def test_a_correction_with_a_typo_does_not_leave_the_old_answer_standing(tmp_path):
    path, entry = tmp_path / "a.toml", '[[answers]]\nsample = "A"\nclause = "4.4"\nfire = '
    path.write_text(entry + "false", "utf-8")
    answers = Answers(path, ["A"], ["4.4"])
    asked = "A", Scope("test_x", "4.4", "5.4", "x"), Question("Seen?", (Field("fire", "seen", PHENOMENA["fire"]),))
    for typed, found in (("True!!", {}), ("true", {"fire": True})):
        path.write_text(entry + typed, "utf-8")
        assert (answers.find(*asked)[0], bool(answers.problem)) == (found, not found)
