"""How the time for a portfolio's step grows with its members: python -m benchmarks.markets.scale

Every member is the demo's farm. The portfolio's time includes packing and reading back each contribution.
"""

import time
from collections import deque

from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from galecast.demo import sample
from galecast.engine.portfolio.total import Portfolio
from galecast.engine.site import Site
from galecast.engine.state.stored_messages import pack_message, unpack_message
from galecast.messages.inputs import Contribution
from galecast.settings.loading import validate_settings

SIZES, MESSAGES, STEPS = (10, 100, 1000, 3000), 2000, 30


def timed(site: Site) -> tuple[float, list[Contribution]]:
    """The seconds for a message, and the last contributions."""
    messages, contributions = sample.messages()[:MESSAGES], deque(maxlen=STEPS)
    began = time.process_time()
    for message in messages:
        contributions.extend(output for output in site.take(message) if isinstance(output, Contribution))
    return (time.process_time() - began) / MESSAGES, list(contributions)


def main() -> None:
    threadpool_limits(1)
    rows = []
    for size in (1, *SIZES):  # the first only compiles
        sites = {f"site-{number}": sample.SITE for number in range(size)}
        settings = validate_settings({"sites": sites, "portfolios": {"all": {"sites": list(sites)}}})
        alone_s, _ = timed(Site(sample.SITE_ID, sample.SITE))
        member_s, contributions = timed(Site(sample.SITE_ID, settings.sites["site-0"]))
        messages = [each.model_copy(update={"member": member}) for each in contributions for member in sites]
        portfolio, began = Portfolio("all", settings.totals["all"]), time.process_time()
        assert sum(len(portfolio.take(unpack_message(pack_message(message)))) for message in messages) == STEPS
        step_s = (time.process_time() - began) / STEPS
        shares = f"{step_s / size / alone_s:.2f}", f"{member_s / alone_s:.2f}"
        rows.append([f"{size:,}", f"{1000 * step_s:.1f}", *shares, f"{len(portfolio.save()) / 1000:,.0f}"])
    header = ["Members", "Its step, ms", "That for each member, in sites", "A member, in sites", "Snapshot, kB"]
    print(table(header, rows[1:]))


if __name__ == "__main__":
    main()
