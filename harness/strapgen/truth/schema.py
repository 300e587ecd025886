"""The keys of a scenario file. Three angles are always roll, pitch and yaw, turned in the order z, y, x."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from strapgen.config.keys import Section
from strapgen.truth.fields import (
    FASTEST_DPS,
    Count,
    Direction,
    Frequencies,
    Inertia,
    Number,
    PerAxis,
    PerPair,
    Rates,
    SolidInertia,
    Swings,
    Turns,
    Vector,
)

VERSION = 1
ZERO = (0.0, 0.0, 0.0)
LONGEST = 1e7  #: s

Output = Literal["increment", "rate"]


class Imu(Section):
    rate_hz: Number = Field(default=1000, ge=1, le=1e6)
    output: Output = "increment"
    lever_arm_m: Vector = ZERO
    mounting_deg: Vector = ZERO
    grade: Literal["perfect", "consumer", "tactical", "navigation"] = "perfect"
    seed: Count = Field(default=0, ge=0)


class Triad(Section):
    scale_ppm: PerAxis = 0.0
    misalignment_mrad: PerPair = 0.0
    lsb: str | float | None = None


class Gyro(Triad):
    bias_dph: PerAxis = 0.0
    random_walk_deg_rth: Number = Field(default=0, ge=0)
    instability_dph: Number = Field(default=0, ge=0)
    range_dps: Number | None = Field(default=None, gt=0)


class Accel(Triad):
    bias_mg: PerAxis = 0.0
    noise_ug_rthz: Number = Field(default=0, ge=0)
    instability_ug: Number = Field(default=0, ge=0)
    range_g: Number | None = Field(default=None, gt=0)


class Common(Section):
    version: Count = Field(default=VERSION, ge=1)
    model: str
    duration_s: Number | None = Field(default=None, gt=0, le=LONGEST)
    imu: Imu = Imu()
    gyro: Gyro = Gyro()
    accel: Accel = Accel()


class Spin(Section):
    rate_dps: Number = Field(default=200, ge=-FASTEST_DPS, le=FASTEST_DPS)
    axis: Direction = (0, 0, 1)


class SpinScenario(Common):
    spin: Spin = Spin()


class Coning(Section):
    half_angle_deg: Number = Field(default=1, ge=0, le=180)
    frequency_hz: Number = Field(default=20, ge=1e-4, le=1000)


class ConingScenario(Common):
    coning: Coning = Coning()


class Sculling(Section):
    angle_deg: Number = Field(default=1, ge=-180, le=180)
    accel_mps2: Number = Field(default=10, ge=-1e6, le=1e6)
    frequency_hz: Number = Field(default=20, ge=1e-2, le=1000)


class ScullingScenario(Common):
    sculling: Sculling = Sculling()


class Site(Section):
    latitude_deg: Number = Field(default=45, ge=-89.9, le=89.9)
    longitude_deg: Number = Field(default=0, ge=-360, le=360)
    height_m: Number = Field(default=0, ge=-20_000, le=200_000)


class Sway(Section):
    amplitude_deg: Swings = ZERO
    frequency_hz: Frequencies = (1, 1, 1)


class OnEarth(Common):
    site: Site = Site()
    sway: Sway = Sway()


class Parked(Section):
    attitude_deg: Vector = ZERO


class ParkedScenario(OnEarth):
    parked: Parked = Parked()


class Segment(Section):
    duration_s: Number = Field(ge=1e-3, le=LONGEST)
    ramp_s: Number | None = Field(default=None, ge=1e-4)


class RateTable(Parked):
    ramp_s: Number = Field(default=0.5, ge=1e-4)
    repeat: bool = False


class TableSegment(Segment):
    rate_dps: Rates = ZERO
    turn_deg: Turns = ZERO


class RateTableScenario(OnEarth):
    rate_table: RateTable = RateTable()
    segment: tuple[TableSegment, ...] = ()


class Flight(Parked):
    speed_mps: Number = Field(default=0, ge=-10_000, le=10_000)
    course_deg: Number = 0
    lean: Literal["banked", "pitched", "level"] = "banked"
    ramp_s: Number = Field(default=3, ge=1e-4)
    repeat: bool = False


class FlightSegment(Segment):
    speed_mps: Number | None = Field(default=None, ge=-10_000, le=10_000)
    turn_deg: Number = Field(default=0, ge=-1e7, le=1e7)
    climb_m: Number = 0
    rotate_deg: Turns = ZERO


class FlightScenario(OnEarth):
    flight: Flight = Flight()
    segment: tuple[FlightSegment, ...] = ()


class Body(Section):
    mass_kg: Number = Field(gt=0)
    inertia_kgm2: SolidInertia
    attitude_deg: Vector = ZERO
    rate_dps: Rates = ZERO


class Load(Section):
    force_n: Vector = ZERO
    torque_nm: Vector = ZERO
    start_s: Number = Field(default=0, ge=0)
    duration_s: Number | None = Field(default=None, gt=0)


class TumbleScenario(Common):
    body: Body
    load: tuple[Load, ...] = ()


class Tank(Section):
    radius_m: Number = Field(ge=1e-3, le=100)
    height_m: Number = Field(ge=1e-3, le=1000)
    fill: Number = Field(ge=1e-3, le=1)
    density_kgm3: Number = Field(ge=1e-3, le=1e5)
    bottom_x_m: Number = Field(ge=-1e4, le=1e4)
    modes: Count = Field(default=1, ge=1, le=5)
    direction: Direction = (-1, 0, 0)
    surface_tension_npm: Number | None = Field(default=None, gt=0)


class Pendulum(Section):
    mass_kg: Number = Field(gt=0)
    length_m: Number = Field(gt=0)
    pivot_x_m: Number
    direction: Direction = (-1, 0, 0)


class SloshScenario(TumbleScenario):
    tank: tuple[Tank, ...] = Field(default=(), max_length=4)
    pendulum: tuple[Pendulum, ...] = Field(default=(), max_length=8)


class Orbit(Section):
    altitude_km: Number = Field(default=400, ge=0, le=1e6)
    eccentricity: Number = Field(default=0, ge=0, lt=1)
    inclination_deg: Number = 0
    node_deg: Number = 0
    perigee_deg: Number = 0
    j2: bool = True


class OrbitScenario(TumbleScenario):
    orbit: Orbit = Orbit()


class Approach(Section):
    position_m: Vector
    velocity_mps: Vector = ZERO
    imu_on: Literal["body", "target"] = "body"


class Contact(Section):
    time_s: Number = Field(gt=0)
    impulse_ns: Vector
    point_m: Vector = ZERO
    duration_s: Number | None = Field(default=None, ge=1e-4)


class RendezvousScenario(SloshScenario):
    orbit: Orbit = Orbit()
    target: Body
    approach: Approach
    contact: Contact | None = None


class Base(Section):
    mass_kg: Number = Field(gt=0)
    inertia_kgm2: SolidInertia
    shoulder_m: Vector = ZERO
    momentum_nms: Vector = ZERO
    torque_nm: Vector = ZERO
    imu_on_link: Count = Field(default=0, ge=0)


class Link(Section):
    axis: Direction
    mass_kg: Number = Field(default=0, ge=0)
    length_m: Number = Field(default=0, ge=0)
    inertia_kgm2: Inertia | None = None
    angle_deg: Number = 0
    rate_dps: Number = Field(default=0, ge=-FASTEST_DPS, le=FASTEST_DPS)
    amplitude_deg: Number = Field(default=0, ge=-3600, le=3600)
    period_s: Number = Field(default=10, ge=1e-2)
    phase_deg: Number = 0
    free: bool = False
    torque_nm: Number = 0


class ArmScenario(Common):
    base: Base
    link: tuple[Link, ...] = Field(min_length=1, max_length=12)


SCENARIOS: dict[str, type[Common]] = {
    "spin": SpinScenario,
    "coning": ConingScenario,
    "sculling": ScullingScenario,
    "parked": ParkedScenario,
    "rate_table": RateTableScenario,
    "flight": FlightScenario,
    "tumble": TumbleScenario,
    "slosh": SloshScenario,
    "orbit": OrbitScenario,
    "rendezvous": RendezvousScenario,
    "arm": ArmScenario,
}
