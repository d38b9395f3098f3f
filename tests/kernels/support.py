import para
from tests.support import SAMPLES


def hall(folder, values, speed=1, footprint=None):
    """A lattice of the sample cart on these cells."""
    height, width = values.shape
    (folder / "hall.cfg").write_text(
        f"discretization(cells): {width} {height} NumThetaDirs: 4 obsthresh: 254 "
        "cost_inscribed_thresh: 253 cost_possibly_circumscribed_thresh: 0 cellsize(meters): 0.25 "
        f"nominalvel(mpersecs): {speed} timetoturn45degsinplace(secs): 0.5 "
        "start(meters,rads): 0.1 0.1 0 end(meters,rads): 0.1 0.1 0 environment: "
        + " ".join(map(str, values.ravel().tolist()))
    )
    return para.load(folder / "hall.cfg", primitives=SAMPLES / "cart.mprim", footprint=footprint)
