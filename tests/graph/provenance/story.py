"""An archive in which one item has been through everything."""

from tests.support.trees import picture

MASTER = "PZ/field/site/bw/PZ74_b2_p2_f26_M.tif"
STAGED = "PZ/field/site/bw/PZ74_b2_p2_f26_E.tif"
COPY = "PZ/field/site/bw/trench & wall é.tif"
OTHER = "CV/notes.txt"
AGENT = "Zoë O'Neil Jr."
AWKWARD = 'A "wall" \\ <b>&amp;</b>\n\t陶 🏺 \'\'\' """ %41 ]]> \\n end"'


def tell_story(archive, staging):
    staging.put(MASTER, picture(colour=10))
    staging.put(STAGED, picture(colour=20))
    staging.put(OTHER)
    archive.ingest(staging, agent="ana", message="Season 1974")
    staging.put(STAGED, picture(colour=30, dpi=(300, 300)))
    archive.ingest(staging, accept_changes=True, agent="ana", message="Scanned again")
    archive.edit(STAGED, set={"title": AWKWARD}, agent=AGENT, message=AWKWARD)
    archive.migrate(STAGED, to="png", jobs=0, agent="ana")
    archive.move(STAGED, COPY, agent="ben")
    archive.create_group("Walls", [COPY, OTHER], agent="ben")
    archive.publish(COPY, agent="ben")
    archive.restrict(COPY, reason="Awaiting the report", agent="ben")
