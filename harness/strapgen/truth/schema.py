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
    Matrix,
    Number,
    PerAxis,
    PerPair,
    Rates,
    Sigmas,
    SolidInertia,
    Swings,
    Turns,
    Vector,
)

VERSION = 1
ZERO = (0.0, 0.0, 0.0)
LONGEST = 1e7  #: s

Output = Literal["increment", "rate"]


class ImuSection(Section):
    rate_hz: Number = Field(default=1000, ge=1, le=1e6)
    output: Output = "increment"
    lever_arm_m: Vector = ZERO
    mounting_deg: Vector = ZERO
    grade: Literal["perfect", "consumer", "tactical", "navigation"] = "perfect"
    seed: Count = Field(default=0, ge=0)


class SensorSection(Section):
    scale_ppm: PerAxis = 0.0
    misalignment_mrad: PerPair = 0.0
    lsb: str | float | None = None


class GyroSection(SensorSection):
    bias_dph: PerAxis = 0.0
    random_walk_deg_rth: Number = Field(default=0, ge=0)
    instability_dph: Number = Field(default=0, ge=0)
    range_dps: Number | None = Field(default=None, gt=0)


class AccelSection(SensorSection):
    bias_mg: PerAxis = 0.0
    noise_ug_rthz: Number = Field(default=0, ge=0)
    instability_ug: Number = Field(default=0, ge=0)
    range_g: Number | None = Field(default=None, gt=0)


class SpanSection(Section):
    start_s: Number = Field(ge=0)
    duration_s: Number = Field(gt=0)


class DisturbanceSection(SpanSection):
    field_ut: Vector
    ramp_s: Number = Field(default=1, ge=1e-4)


class MagSection(Section):
    rate_hz: Number | None = Field(default=None, gt=0)
    field_ut: Vector = (21, 0, 43)
    noise_ut: Number = Field(default=0, ge=0)
    hard_iron_ut: Vector = ZERO
    soft_iron: Matrix = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    range_ut: Number | None = Field(default=None, gt=0)
    lsb_ut: Number | None = Field(default=None, ge=1e-9)
    disturbance: tuple[DisturbanceSection, ...] = ()


class GnssSection(Section):
    rate_hz: Number = Field(default=5, gt=0)
    sigma_m: Sigmas = (0.5, 0.5, 1)
    velocity: bool = True
    velocity_sigma_mps: Sigmas = (0.05, 0.05, 0.1)
    delay_s: Number = Field(default=0, ge=0, le=60)
    lever_arm_m: Vector = ZERO
    outlier_share: Number = Field(default=0, ge=0, le=1)
    outlier_m: Number = Field(default=50, ge=0, le=10_000)
    outage: tuple[SpanSection, ...] = ()


class ScenarioFile(Section):
    version: Count = Field(default=VERSION, ge=1)
    model: str
    duration_s: Number | None = Field(default=None, gt=0, le=LONGEST)
    imu: ImuSection = ImuSection()
    gyro: GyroSection = GyroSection()
    accel: AccelSection = AccelSection()
    mag: MagSection | None = None


class SpinSection(Section):
    rate_dps: Number = Field(default=200, ge=-FASTEST_DPS, le=FASTEST_DPS)
    axis: Direction = (0, 0, 1)


class SpinScenario(ScenarioFile):
    spin: SpinSection = SpinSection()


class ConingSection(Section):
    half_angle_deg: Number = Field(default=1, ge=0, le=180)
    frequency_hz: Number = Field(default=20, ge=1e-4, le=1000)


class ConingScenario(ScenarioFile):
    coning: ConingSection = ConingSection()


class ScullingSection(Section):
    angle_deg: Number = Field(default=1, ge=-180, le=180)
    accel_mps2: Number = Field(default=10, ge=-1e6, le=1e6)
    frequency_hz: Number = Field(default=20, ge=1e-2, le=1000)


class ScullingScenario(ScenarioFile):
    sculling: ScullingSection = ScullingSection()


class SiteSection(Section):
    latitude_deg: Number = Field(default=45, ge=-89.9, le=89.9)
    longitude_deg: Number = Field(default=0, ge=-360, le=360)
    height_m: Number = Field(default=0, ge=-20_000, le=200_000)


class SwaySection(Section):
    amplitude_deg: Swings = ZERO
    frequency_hz: Frequencies = (1, 1, 1)
    at_speed_mps: Number | None = Field(default=None, ge=0.1)


class EarthScenario(ScenarioFile):
    site: SiteSection = SiteSection()
    sway: SwaySection = SwaySection()
    gnss: GnssSection | None = None


class ParkedSection(Section):
    attitude_deg: Vector = ZERO


class ParkedScenario(EarthScenario):
    parked: ParkedSection = ParkedSection()


class SegmentSection(Section):
    duration_s: Number = Field(ge=1e-3, le=LONGEST)
    ramp_s: Number | None = Field(default=None, ge=1e-4)


class RateTableSection(ParkedSection):
    ramp_s: Number = Field(default=0.5, ge=1e-4)
    repeat: bool = False


class TableSegment(SegmentSection):
    rate_dps: Rates = ZERO
    turn_deg: Turns = ZERO


class RateTableScenario(EarthScenario):
    rate_table: RateTableSection = RateTableSection()
    segment: tuple[TableSegment, ...] = ()


class FlightSection(ParkedSection):
    speed_mps: Number = Field(default=0, ge=-10_000, le=10_000)
    course_deg: Number = 0
    lean: Literal["banked", "pitched", "level", "tilted"] = "banked"
    ramp_s: Number = Field(default=3, ge=1e-4)
    repeat: bool = False


class FlightSegment(SegmentSection):
    speed_mps: Number | None = Field(default=None, ge=-10_000, le=10_000)
    turn_deg: Number = Field(default=0, ge=-1e7, le=1e7)
    climb_m: Number = 0
    rotate_deg: Turns = ZERO


class FlightScenario(EarthScenario):
    flight: FlightSection = FlightSection()
    segment: tuple[FlightSegment, ...] = ()


class BodySection(Section):
    mass_kg: Number = Field(gt=0)
    inertia_kgm2: SolidInertia
    attitude_deg: Vector = ZERO
    rate_dps: Rates = ZERO


class LoadSection(Section):
    force_n: Vector = ZERO
    torque_nm: Vector = ZERO
    start_s: Number = Field(default=0, ge=0)
    duration_s: Number | None = Field(default=None, gt=0)


class TumbleScenario(ScenarioFile):
    body: BodySection
    load: tuple[LoadSection, ...] = ()


class TankSection(Section):
    radius_m: Number = Field(ge=1e-3, le=100)
    height_m: Number = Field(ge=1e-3, le=1000)
    fill: Number = Field(ge=1e-3, le=1)
    density_kgm3: Number = Field(ge=1e-3, le=1e5)
    bottom_x_m: Number = Field(ge=-1e4, le=1e4)
    modes: Count = Field(default=1, ge=1, le=5)
    direction: Direction = (-1, 0, 0)
    surface_tension_npm: Number | None = Field(default=None, gt=0)


class PendulumSection(Section):
    mass_kg: Number = Field(gt=0)
    length_m: Number = Field(gt=0)
    pivot_x_m: Number
    direction: Direction = (-1, 0, 0)


class SloshScenario(TumbleScenario):
    tank: tuple[TankSection, ...] = Field(default=(), max_length=4)
    pendulum: tuple[PendulumSection, ...] = Field(default=(), max_length=8)


class OrbitSection(Section):
    altitude_km: Number = Field(default=400, ge=0, le=1e6)
    eccentricity: Number = Field(default=0, ge=0, lt=1)
    inclination_deg: Number = 0
    node_deg: Number = 0
    perigee_deg: Number = 0
    j2: bool = True


class OrbitScenario(TumbleScenario):
    orbit: OrbitSection = OrbitSection()


class ApproachSection(Section):
    position_m: Vector
    velocity_mps: Vector = ZERO
    imu_on: Literal["body", "target"] = "body"


class ContactSection(Section):
    time_s: Number = Field(gt=0)
    impulse_ns: Vector
    point_m: Vector = ZERO
    duration_s: Number | None = Field(default=None, ge=1e-4)


class RendezvousScenario(SloshScenario):
    orbit: OrbitSection = OrbitSection()
    target: BodySection
    approach: ApproachSection
    contact: ContactSection | None = None


class BaseSection(Section):
    mass_kg: Number = Field(gt=0)
    inertia_kgm2: SolidInertia
    shoulder_m: Vector = ZERO
    momentum_nms: Vector = ZERO
    torque_nm: Vector = ZERO
    imu_on_link: Count = Field(default=0, ge=0)


class LinkSection(Section):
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


class ArmScenario(ScenarioFile):
    base: BaseSection
    link: tuple[LinkSection, ...] = Field(min_length=1, max_length=12)


SCENARIOS: dict[str, type[ScenarioFile]] = {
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
