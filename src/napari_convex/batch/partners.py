"""--partner: the other object of each nested pair."""

from dataclasses import replace

from ..document import pairs, solving
from ..document.work import Work, document_for
from ..io.images.image import Image
from .messages import Report
from .options import Options
from .reopening import searched_in


def with_partners_found(
    image: Image, work: Work, options: Options, threads: int | None, report: Report
) -> Work:
    """The work with a partner for each object. One that it has on that side already is kept."""
    if options.partner is None:
        return work
    document = document_for(work, image.data, image.channel_axis)
    channels = searched_in(image, options, "partner_on") or document.segment_on
    asked = {
        one: pairs.requested(one, options.partner, one.settings, channels)
        for one in work.entries
        if not one.has_partner(options.partner)
    }
    run = pairs.solve(document, list(asked.values()), workers=threads)
    found = dict(zip(asked, solving.complete(run, lambda news: report(*news)), strict=True))
    return replace(work, entries=[found.get(one, one) for one in work.entries])
