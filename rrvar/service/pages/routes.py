"""Every page."""

from starlette.routing import Route

from rrvar.service.pages import assess, progress, runs
from rrvar.service.pages.site import ASSETS_PATH, Site, asset


def page_routes(site: Site) -> list[Route]:
    return [
        site.route(ASSETS_PATH + "{name}", asset),
        *assess.routes(site),
        *progress.routes(site),
        *runs.routes(site),
    ]
