"""The page on which an actuary makes a book's selections. Its figures come from `workings`."""

import json
import tempfile
from pathlib import Path
from urllib.parse import urlencode

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from rrvar.errors import CheckFailed
from rrvar.service.connection import ASSESS_PATH
from rrvar.service.pages.assess import draft_of, state_of
from rrvar.service.pages.drafts import SELECTIONS, safe_name
from rrvar.service.pages.site import HEADERS, Posted, Site

PATH = ASSESS_PATH + "{draft}/worksheet"
#: The changes that can be undone. Each keeps a whole list of selections.
MOST_UNDONE = 100
#: Some thousands of selections, which are compared in pairs.
LARGEST_FILE = 250_000


def routes(site: Site) -> list[Route]:
    return [
        site.route(PATH, _show),
        site.action(PATH, _change),
        site.route(ASSESS_PATH + "{draft}/" + SELECTIONS, _download),
    ]


def _show(site: Site, request: Request) -> Response:
    draft, book = draft_of(site, request), request.query_params.get("book", "")
    sheet = site.reader.call("workings:sheet", site.home, draft, site.changes, book)
    return site.page("worksheet", draft=draft, sheet=sheet, state=state_of(site, draft))


def _download(site: Site, request: Request) -> Response:
    text = site.reader.call("workings:file_of", site.home, draft_of(site, request), site.changes)
    saved = {"Content-Disposition": f'attachment; filename="{SELECTIONS}"'}
    return Response(text.encode("utf-8-sig"), 200, HEADERS | saved, "text/csv")


def _change(site: Site, request: Request, posted: Posted) -> str:
    draft, book = draft_of(site, request), request.query_params.get("book", "")
    if state_of(site, draft) == "started":
        raise CheckFailed("The audited run has been started, so nothing changes until it ends.")
    posted.require_seen(draft.version)
    if posted.fields.get("action") == "undo":
        draft.selections = draft.selections[:-1] or draft.selections
    else:
        with tempfile.TemporaryDirectory() as folder:
            file = None
            for upload in posted.files[:1]:
                if (upload.size or 0) > LARGEST_FILE:
                    raise HTTPException(
                        413, f"The limit is {LARGEST_FILE // 1000} kB of selections."
                    )
                file = Path(folder, safe_name(upload.filename or ""))
                file.write_bytes(upload.file.read())
            arguments = site.home, draft, site.changes, posted.fields | {"book": book}, file
            before, after = map(json.dumps, site.reader.call("workings:changed", *arguments))
        if after != before:
            draft.selections = [*(draft.selections or [before])[-MOST_UNDONE:], after]
    draft.save()
    return f"{request.url.path}?{urlencode({'book': book})}"
