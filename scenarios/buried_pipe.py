"""Frozen ground thaws around a warm pipe, in clay under a layer of peat. The units are SI.

The unknown w is the time integral of the temperature, which is 0 °C in the frozen ground. So ∂w/∂t
is the temperature, and the flux of w is the heat that the pipe has lost so far, per metre.
"""

import matplotlib.pyplot as plt
import numpy as np
import shapely

import vemqp

YEAR = 365.25 * 86400

pipe = shapely.Point(0, -2.8).buffer(0.3, quad_segs=16)
soils = {"peat": shapely.box(-3, -1.2, 3, 0), "clay": shapely.box(-3, -5.6, 3, -1.2) - pipe}
mesh = vemqp.meshes.voronoi(2500, domain=soils).with_smooth_boundaries()
problem = vemqp.Problem(
    diffusion={"peat": 0.5, "clay": 1.4},  # W/(m K), when thawed
    capacity=2.8e6,  # J/(m³ K)
    source={"peat": -2.4e8, "clay": -1.2e8},  # minus the latent heat, in J/m³
    boundary={"holes": lambda x, y, t: 10 * t},  # the pipe is at 10 °C
    final_time=YEAR,
)
steps, scheme = 100, "bdf2"


def thawed_area(solution, t):
    """Return the area outside the contact set, which is the frozen ground."""
    return solution.mesh.areas.sum() - solution.contact_area(t)


def heat_flow(solution, t):
    """Return the heat flow from the pipe in W/m, as the time derivative of the flux of w."""
    history = solution.history()
    times, heat = history["time"][1:], history["flux_holes"][1:]
    return np.interp(t, times, np.gradient(heat, times))


def reference_values(solution):
    """Return each checked quantity as (computed value, reference value).

    The thawed region is circular until it nears the peat, so a radial computation gives these.
    """
    return {
        "thawed area at 3 months, m²": (thawed_area(solution, YEAR / 4), 5.1978),
        "heat flow at 3 months, W/m": (heat_flow(solution, YEAR / 4), 59.971),
    }


if __name__ == "__main__":
    solution = vemqp.solve(problem, mesh, steps=steps, scheme=scheme)
    for name, (value, reference) in reference_values(solution).items():
        print(f"{name}: {value:.6f} (reference {reference:.6f})")

    figure, (ground, flow) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    solution.plot(field="rate", ax=ground).set_title("Temperature after a year, in °C")
    times = solution.times[2:]
    flow.plot(12 * times / YEAR, heat_flow(solution, times))
    flow.set(xlabel="months", ylabel="W/m", ylim=(0, None), title="Heat flow from the pipe")
    figure.savefig("buried_pipe.png")
