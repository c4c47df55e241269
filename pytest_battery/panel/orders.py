"""The two things that a person can do from the panel: answer a prompt, and stop the run."""

from __future__ import annotations

import hashlib
import os
import re
import unicodedata
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import Base64Bytes, BaseModel, StringConstraints, ValidationError

from pytest_battery.model.errors import InputError
from pytest_battery.model.questions import Answer, Field
from pytest_battery.model.text import Text
from pytest_battery.record.reader import Record
from pytest_battery.record.workspace import Prompt, Workspace
from pytest_battery.report.words import fill

PHOTOS = "photos"
MOST_PHOTOS, MOST_PHOTO_BYTES = 8, 40 * 2**20  # of one answer
LONGEST_NAME, LONGEST_TEXT = 80, 2000
TOO_MANY = fill(
    "Attach at most {} photos, of {} MB together.",
    "最多上传 {} 张照片，合计不超过 {} MB。",
    MOST_PHOTOS,
    MOST_PHOTO_BYTES >> 20,
)
# By what a file begins with. Its name and its stated type are the sender's word only.
_IMAGES = {"jpg": rb"\xff\xd8\xff", "png": rb"\x89PNG\r\n\x1a\n", "webp": rb"RIFF....WEBP"}


class _Signed(BaseModel):
    record: str  # a page that was left open must not act on the next record in the same folder
    by: Annotated[str, StringConstraints(max_length=LONGEST_NAME)] = ""

    @property
    def name(self) -> str:
        return "".join(char for char in self.by if unicodedata.category(char)[0] != "C").strip()


class _Reply(_Signed):
    prompt: int
    answers: dict[str, Annotated[str, StringConstraints(max_length=LONGEST_TEXT)]]
    photos: list[Base64Bytes] = []


_Order = TypeVar("_Order", bound=_Signed)


def stop(record: Record, body: bytes) -> None:
    """No name is demanded: nothing may delay a stop."""
    name = _read(_Signed, record, body).name
    Workspace(record.journal).request_stop(f"{name} at the panel" if name else "the panel")


def answer(record: Record, body: bytes) -> None:
    reply, workspace = _read(_Reply, record, body), Workspace(record.journal)
    prompt: Prompt | None = next((each for each in workspace.prompts() if each.id == reply.prompt), None)
    if prompt is None or record.folder is None:
        raise InputError(Text("This has been answered already, or withdrawn.", "此提示已被作答或已撤回。"))
    answers = {field.key: _parse(field, reply.answers.get(field.key, "")) for field in prompt.question.fields}
    if not reply.name:
        raise InputError(Text("Give your name: the record says who answered.", "请填写姓名，记录中将注明作答人。"))
    if len(reply.photos) > MOST_PHOTOS or sum(map(len, reply.photos)) > MOST_PHOTO_BYTES:
        raise InputError(TOO_MANY)
    images = {data: _suffix(data) for data in reply.photos}
    photos = [_store(record.folder, data, suffix) for data, suffix in images.items()]
    workspace.answer(prompt.id, answers, reply.name, photos)


def _read(kind: type[_Order], record: Record, body: bytes) -> _Order:
    try:
        order = kind.model_validate_json(body)
    except ValidationError:
        raise InputError(Text("That was not understood; reload the page.", "无法识别该请求，请刷新页面。")) from None
    if order.record != record.id:
        raise InputError(
            Text("The folder now holds another record; look again.", "该文件夹中已是另一份记录，请重新查看。")
        )
    return order


def _parse(field: Field, typed: str) -> Answer:
    given: Answer
    if field.kind == "number":
        try:
            given = float(typed)
        except ValueError:
            given = None
    else:
        given = typed.strip() if field.kind == "text" else {"yes": True, "no": False}.get(typed)
    if not field.accepts(given):
        raise InputError(fill("{}: needs an answer.", "“{}”尚未作答。", field.label))
    return given


def _suffix(data: bytes) -> str:
    for suffix, opening in _IMAGES.items():
        if re.match(opening, data, re.DOTALL):
            return suffix
    raise InputError(Text("A photo must be a JPEG, PNG or WebP image.", "照片须为 JPEG、PNG 或 WebP 图像。"))


def _store(folder: Path, data: bytes, suffix: str) -> dict[str, str]:
    """The photo is whole on the disk before the answer that names it is given."""
    digest = hashlib.sha256(data).hexdigest()
    name = f"{PHOTOS}/{digest}.{suffix}"
    (folder / PHOTOS).mkdir(exist_ok=True)
    draft = folder / f"{name}.part"
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(folder / name)
    return {"file": name, "sha256": digest}
