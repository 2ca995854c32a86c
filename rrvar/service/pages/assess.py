"""From an upload, through what was understood, to the start of an audited run."""

import hashlib
import secrets

from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import Route

from rrvar.errors import RrvarError
from rrvar.examples import WORKBOOK
from rrvar.service.connection import ASSESS_PATH
from rrvar.service.pages.drafts import Draft, draft_named, new_draft
from rrvar.service.pages.runs import PROGRESS_PATH
from rrvar.service.pages.site import ASSETS, ASSETS_PATH, Site, see
from rrvar.service.pages.views import Understood
from rrvar.store import second_person
from rrvar.store.files import json_bytes

#: Twenty years of statements with a file for each of ten lines.
MOST_FILES = 200
#: Windows may have any type registered for these endings.
ASSET_TYPES = {"pages.css": "text/css", "pages.js": "text/javascript"}


def routes(site: Site) -> list[Route]:
    return [
        site.route(ASSETS_PATH + "{name}", _asset),
        site.route(ASSESS_PATH, _start),
        site.route(ASSESS_PATH, _upload, "POST"),
        site.route(ASSESS_PATH + "{draft}", _show),
        site.route(ASSESS_PATH + "{draft}", _answer, "POST"),
    ]


def _asset(_: Site, request: Request) -> Response:
    if (name := request.path_params["name"]) not in ASSET_TYPES:
        raise HTTPException(404, "There is no such file.")
    return FileResponse(ASSETS / name, 200, {"Cache-Control": "no-cache"}, ASSET_TYPES[name])


def _start(site: Site, _: Request) -> Response:
    return site.page("start", refusal="")


def _upload(site: Site, _: Request, form: FormData) -> Response:
    draft = new_draft(site.home)
    if "example" in form:
        with WORKBOOK.open("rb") as example:
            draft.add(UploadFile(example, filename=WORKBOOK.name))
    elif refusal := _add_files(site, draft, form):
        return site.page("start", 413, refusal=refusal)
    if not draft.files:
        return site.page("start", 400, refusal="Choose a file first, or try the example.")
    draft.save()
    return see(ASSESS_PATH + draft.id)


def _show(site: Site, request: Request) -> Response:
    return _page(site, draft_named(site.home, request.path_params["draft"]))


def _answer(site: Site, request: Request, form: FormData) -> Response:
    draft = draft_named(site.home, request.path_params["draft"])
    typed = {name: value for name, value in form.items() if isinstance(value, str)}
    action, removed, key = (typed.pop(name, "") for name in ("action", "remove", "key"))
    draft.files = [path for path in draft.files if path.parent.name != removed]
    draft.answers |= typed
    refusal = _add_files(site, draft, form)
    draft.save()
    if refusal:
        return _page(site, draft, 413, refusal)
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
        return site.reader.call("understanding:understand", *arguments)
    except RrvarError as error:
        return Understood(str(error))


def _add_files(site: Site, draft: Draft, form: FormData) -> str:
    """The refusal, if they are over the limit."""
    # A file control with nothing chosen is sent with an empty name.
    chosen = [f for f in form.getlist("files") if isinstance(f, UploadFile) and f.filename]
    size = draft.size + sum(upload.size or 0 for upload in chosen)
    if size <= site.service.upload_bytes and len(draft.files) + len(chosen) <= MOST_FILES:
        for upload in chosen:
            draft.add(upload)
        return ""
    return (
        f"The upload was not kept: the limit is {site.service.upload_megabytes:,} MB and "
        f"{MOST_FILES} files in all. Send less, or have service.upload_megabytes raised."
    )
