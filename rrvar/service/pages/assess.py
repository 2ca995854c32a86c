"""From an upload, through what was understood, to the start of an audited run."""

import asyncio
import hashlib
import secrets
import shutil

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from rrvar.errors import RrvarError
from rrvar.examples import WORKBOOK
from rrvar.service.connection import ASSESS_PATH
from rrvar.service.pages.drafts import Draft, draft_named, new_draft
from rrvar.service.pages.progress import PROGRESS_PATH
from rrvar.service.pages.site import Site, see
from rrvar.service.pages.uploads import MOST_FILES, Posted, received
from rrvar.service.pages.views import Understood
from rrvar.store import second_person
from rrvar.store.files import json_bytes


def routes(site: Site) -> list[Route]:
    return [
        site.route(ASSESS_PATH, _start),
        site.route(ASSESS_PATH, _upload, "POST"),
        site.route(ASSESS_PATH + "{draft}", _show),
        site.route(ASSESS_PATH + "{draft}", _answer, "POST"),
    ]


def _start(site: Site, _: Request) -> Response:
    return site.page("start", refusal="")


async def _upload(site: Site, request: Request) -> Response:
    draft = await asyncio.to_thread(new_draft, site.home)
    posted = await _receive(site, request, draft)
    if posted.over_limit:
        return site.page("start", 413, refusal=_over_limit(site))
    draft.files = posted.files
    if "example" in posted.fields:
        (folder := draft.folder / "example").mkdir(parents=True)
        draft.files = [shutil.copyfile(WORKBOOK, folder / WORKBOOK.name)]
    if not draft.files:
        return site.page("start", 400, refusal="Choose a file first, or try the example.")
    draft.save()
    return see(ASSESS_PATH + draft.id)


def _show(site: Site, request: Request) -> Response:
    return _page(site, draft_named(site.home, request.path_params["draft"]))


async def _answer(site: Site, request: Request) -> Response:
    draft = draft_named(site.home, request.path_params["draft"])
    posted = await _receive(site, request, draft)
    return await asyncio.to_thread(_act_on, site, draft, posted)


def _act_on(site: Site, draft: Draft, posted: Posted) -> Response:
    action, removed, key = (posted.fields.pop(name, "") for name in ("action", "remove", "key"))
    draft.files = [path for path in draft.files if path.parent.name != removed] + posted.files
    draft.answers |= posted.fields
    draft.save()
    if posted.over_limit:
        return _page(site, draft, 413, _over_limit(site))
    if action != "start":
        return see(ASSESS_PATH + draft.id + ("#triangles" if action == "book" else ""))
    if second_person.is_required(site.home) and not draft.answers.get("requested_by", "").strip():
        return _page(site, draft, 400, "Give your name: another person must approve this run.")
    understood = _understood(site, draft)
    if understood.refusal:
        return see(ASSESS_PATH + draft.id)
    first, *others = (path.relative_to(site.home.path).as_posix() for path in draft.files)
    parameters = {
        "file": first,
        "more_files": others,
        **understood.parameters,
        **{name: draft.answers.get(name, "").strip() for name in ("reason", "requested_by")},
    }
    try:
        once = hashlib.sha256(json_bytes([key, parameters])).hexdigest()
        return see(PROGRESS_PATH + site.flow_runs.assess(parameters, once))
    except RrvarError as error:
        return _page(site, draft, 503, f"The run was not started. {error}")


def _page(site: Site, draft: Draft, status: int = 200, refusal: str = "") -> Response:
    return site.page(
        "understood",
        status,
        draft=draft,
        found=_understood(site, draft),
        refusal=refusal,
        key=secrets.token_hex(8),
    )


def _understood(site: Site, draft: Draft) -> Understood:
    arguments = site.home, draft.files, site.changes, draft.answers
    try:
        return site.reader.call("understanding.understand", *arguments)
    except RrvarError as error:
        return Understood(str(error))


async def _receive(site: Site, request: Request, draft: Draft) -> Posted:
    room = site.service.upload_bytes - draft.size
    return await received(request, draft.folder, room, MOST_FILES - len(draft.files))


def _over_limit(site: Site) -> str:
    return (
        f"The upload was not kept: the limit is {site.service.upload_megabytes:,} MB and "
        f"{MOST_FILES} files in all. Send less, or have service.upload_megabytes raised."
    )
