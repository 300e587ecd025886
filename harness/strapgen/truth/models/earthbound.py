"""A body that follows a profile over the rotating Earth: parked, on a rate table, or in flight."""

from __future__ import annotations

import math

import numpy as np

from strapgen.derive.dynamics import ellipsoid
from strapgen.derive.dynamics.ellipsoid import RADIUS, SPIN
from strapgen.errors import InputError
from strapgen.geometry.earth import Globe, geodetic, local_axes
from strapgen.geometry.quaternions import Array, conjugate, rotate
from strapgen.truth import schema
from strapgen.truth.collocation import OdeSolution, OdeSystem
from strapgen.truth.fields import FASTEST_DPS
from strapgen.truth.models.base import (
    Kinematics,
    TruthModel,
    product_jet,
    sine_jet,
    steady_jet,
    through_gimbals,
)
from strapgen.truth.numeric import compiled
from strapgen.truth.panels import PANEL_ANGLE, subdivided
from strapgen.truth.profile import Profile, ProfileSegment

_HIGHEST_LATITUDE = math.radians(89.95)
_HEIGHTS = (-20e3, 200e3)  #: m


class EarthBound(TruthModel):
    """The profile's quantities are height, ground speed, course, and a roll, pitch and yaw of its own."""

    globe: Globe

    def __init__(
        self, site: schema.SiteSection, sway: schema.SwaySection, profile: Profile, lean: str = "level"
    ) -> None:
        self._site = np.radians([site.latitude_deg, site.longitude_deg])
        self._sway = np.radians(sway.amplitude_deg), 2 * np.pi * np.array(sway.frequency_hz)
        self._profile, self._lean, self._sway_speed = profile, lean, sway.at_speed_mps
        self.globe = Globe(local_axes(self._site))
        self.natural_duration = profile.duration or self.natural_duration
        if (fastest := math.degrees(profile.fastest[2:].max())) > FASTEST_DPS * (1 + 1e-9):
            raise InputError(f"segment: one turns at {fastest:.3g} deg/s, over {FASTEST_DPS}; give it longer")
        amplitude, frequency = np.abs(self._sway)
        pace = profile.fastest[2:].sum() + (frequency * (amplitude + (amplitude > 0))).sum()
        self.stride = PANEL_ANGLE / max(pace, 0.5)
        # The state is the change of latitude and longitude, scaled so that its tolerance is about in metres.
        self._travel = OdeSolution(
            OdeSystem(np.zeros(2), self._travel_rates, profile.next_break, self._checked)
        )

    def _angles(self, travel: Array, jets: Array) -> list[Array]:
        latitude, longitude = (self._site + travel / RADIUS).T
        return compiled(ellipsoid.angular_travel)(latitude, longitude, *jets[:3, :, :3])

    def _travel_rates(self, t: Array, travel: Array) -> Array:
        return RADIUS * np.stack([jet[:, 1] for jet in self._angles(travel, self._profile.jets(t))], axis=-1)

    def _checked(self, t: float, travel: Array) -> Array:
        if abs(self._site[0] + travel[0] / RADIUS) > _HIGHEST_LATITUDE:
            raise InputError(f"the path reaches a pole by {t:.6g} s, and a course means nothing there")
        height = self._profile.jets(np.array([t]))[0, 0, 0]
        if not _HEIGHTS[0] <= height <= _HEIGHTS[1]:
            raise InputError(f"the height is {height:.0f} m at {t:.6g} s; keep it from -20 km to 200 km")
        return travel

    def edges(self, start: float, stop: float) -> Array:
        return subdivided(self._travel.edges(start, stop), self.stride, start, stop)

    def kinematics(self, t: Array) -> Kinematics:
        jets = self._profile.jets(t)
        latitude, longitude = self._angles(self._travel(t), jets)
        longitude += steady_jet(t, 0, SPIN)
        height, speed, course, *own = jets[..., :3]
        sways = [sine_jet(t, *sway) for sway in zip(*self._sway)]
        if self._sway_speed:
            sways = [product_jet(sway, speed / self._sway_speed) for sway in sways]
        roll, pitch, yaw = (angle + sway for angle, sway in zip(own, sways))
        to_heading = [("z", course + yaw)]
        if self._lean == "tilted":
            to_heading = [("z", course), *zip("yx", compiled(ellipsoid.thrust_tilt)(*jets[1:3])), ("z", yaw)]
        elif self._lean != "level":
            slope, bank = compiled(ellipsoid.slope_and_bank)(*jets[:3])
            pitch, roll = pitch + slope, roll + bank * (self._lean == "banked")

        from_earth = conjugate(self.globe.axes)
        to_local = [("z", longitude), ("y", steady_jet(t, -np.pi / 2) - latitude)]
        attitude, rate, angular_acceleration = through_gimbals(
            [*to_local, *to_heading, ("y", pitch), ("x", roll)], from_earth
        )
        position, velocity, force = (
            rotate(from_earth, vector)
            for vector in compiled(ellipsoid.inertial_travel)(latitude, longitude, height)
        )
        force = rotate(conjugate(attitude), force)
        return Kinematics(attitude, rate, angular_acceleration, position, velocity, force)

    def gravitation(self, position: Array) -> Array:
        place = geodetic(rotate(self.globe.axes, position))
        return rotate(conjugate(self.globe.axes), compiled(ellipsoid.gravitation)(place)[0])


def _standing(
    site: schema.SiteSection, angles_deg: schema.Vector, legs: list[ProfileSegment], repeat: bool
) -> Profile:
    return Profile([site.height_m, 0, 0, *np.radians(angles_deg)], legs, repeat)


def parked(scenario: schema.ParkedScenario) -> TruthModel:
    profile = _standing(scenario.site, scenario.parked.attitude_deg, [], False)
    return EarthBound(scenario.site, scenario.sway, profile)


def rate_table(scenario: schema.RateTableScenario) -> TruthModel:
    table = scenario.rate_table
    legs = [
        ProfileSegment(
            segment.duration_s,
            segment.ramp_s or table.ramp_s,
            by=[0, 0, 0, *np.radians(segment.turn_deg)],
            to=[None] * 6,
            rate=[0, 0, 0, *np.radians(segment.rate_dps)],
        )
        for segment in scenario.segment
    ]
    profile = _standing(scenario.site, table.attitude_deg, legs, table.repeat)
    return EarthBound(scenario.site, scenario.sway, profile)


def flight(scenario: schema.FlightScenario) -> TruthModel:
    start = scenario.flight
    legs = [
        ProfileSegment(
            segment.duration_s,
            segment.ramp_s or start.ramp_s,
            by=[segment.climb_m, 0, *np.radians([segment.turn_deg, *segment.rotate_deg])],
            to=[None, segment.speed_mps, *[None] * 4],
            rate=[0] * 6,
        )
        for segment in scenario.segment
    ]
    initial = [scenario.site.height_m, start.speed_mps, *np.radians([start.course_deg, *start.attitude_deg])]
    return EarthBound(scenario.site, scenario.sway, Profile(initial, legs, start.repeat), start.lean)
