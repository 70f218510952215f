"""The preflight check against stand-in autopilots."""

import pytest
from airfield import LAYOUT, scenario
from autopilots import ArduCopter, Px4, space_return_heights
from test_mavlink import BOTH, one_port, start
from wires import Serial, Udp

HOLDS = {"COM_OBL_RC_ACT": 5, "NAV_RCL_ACT": 1}


def check(field, succeeds=False):
    """Each vehicle's part of the reply."""
    return field.ask("preflight", succeeds).split("; ")


def test_the_preflight_check_of_px4_names_what_is_wrong_and_changes_nothing(field):
    usual, tuned, lost = vehicles = start(field, Px4, one_port())
    tuned.parameters |= {"COM_OBL_RC_ACT": 5, "COM_RCL_EXCEPT": 6}
    lost.estimator_is_sound, lost.prearm_failure = False, "Preflight Fail: height estimate error"
    lost.parameters["NAV_DLL_ACT"] = 2
    del usual.parameters["GF_ACTION"]
    field.wait_until_ready()
    first, second, third = field.ask("preflight", succeeds=False).split("; ")
    assert "avoiding no other vehicle" in first and "(COM_OBL_RC_ACT = 0)" in first and "(NAV_RCL_ACT = 2)" in first
    assert "did not report GF_ACTION" in first
    assert second.startswith("drone1: passed") and second.endswith("positions a second and 100% of its battery")
    assert "estimator is not healthy. PX4 tells its reasons only to a ground station" in third
    tuned.prearm_failure = "Preflight Fail: no heading reference"
    field.run(1)
    assert "its own checks fail: Preflight Fail: no heading reference" in field.ask("drone1/arm", succeeds=False)
    assert all(vehicle.orders == [] and vehicle.setpoints == 0 for vehicle in vehicles)


def test_arducopter_is_not_armed_against_its_checks_or_over_a_radio_that_is_too_slow(field, tmp_path):
    wires = field.closing(Udp(), Udp(), Serial(tmp_path / "radio", baud=9600))
    vehicles = [ArduCopter(index + 1, wire, LAYOUT[index], (0, 0, 0)) for index, wire in enumerate(wires)]
    space_return_heights(vehicles)
    vehicles[0].parameters |= {"ARMING_CHECK": 0, "SYSID_ENFORCE": 1}
    vehicles[1].prearm_failure = "PreArm: Need Position Estimate"
    listed = {f"drone{index}": {"link": wire.link, "system_id": index + 1} for index, wire in enumerate(wires)}
    bridge = {"mavlink": {"autopilot": "ardupilot", "rate": 20, "vehicles": listed}}
    field.start(scenario("ardupilot", bridge), "mavlink", vehicles)
    field.wait_until_ready()
    reply = field.ask("arm", succeeds=False)
    assert "its own checks fail: PreArm: Need Position Estimate" in reply and "carries 960 bytes a second" in reply
    assert [vehicle.armed for vehicle in vehicles] == [True, False, False]
    assert "(FS_THR_ENABLE = 1)" in field.log() and "set GUID_TIMEOUT to 1" in field.log()


@BOTH
def test_a_failsafe_that_flies_home_needs_a_return_height_of_its_own(field, kind):
    vehicles = start(field, kind, one_port())
    for vehicle, height in zip(vehicles, [30, 31.4, 32.9], strict=True):
        vehicle.return_height = height
    field.wait_until_ready()
    first, second, third = check(field)
    assert "FAILED" in first and "set its return height 1.5 m from drone1's" in first and "accept_failsafes" in first
    assert "FAILED" in second and third.startswith("drone2: passed")
    field.ask("arm", succeeds=False)
    assert [vehicle.armed for vehicle in vehicles] == [False, False, True]


@pytest.mark.parametrize(
    ("kind", "parameters", "name"),
    [
        (Px4, {"COM_OBL_RC_ACT": 5, "COM_RCL_EXCEPT": 4}, "NAV_RCL_ACT"),
        (ArduCopter, {"FS_OPTIONS": 4, "FS_DR_ENABLE": 1}, "FS_THR_ENABLE"),
    ],
)
def test_a_transmitter_that_only_the_bridges_mode_can_spare_fails_the_check(field, kind, parameters, name):
    accepted = {"accept_failsafes": ["COM_OBL_RC_ACT", "FS_DR_ENABLE"]}
    vehicles = start(field, kind, one_port(), bridge=accepted)
    for vehicle in vehicles:
        vehicle.parameters |= parameters
    field.wait_until_ready()
    vehicles[0].return_height = vehicles[1].return_height
    assert f"its transmitter is lost ({name} = " in check(field)[0]

    # The check is right: such a vehicle flies home once the bridge has ended.
    space_return_heights(vehicles)
    field.fly()
    vehicles[0].lose_transmitter()
    assert field.stop() == 0 and vehicles[0].mode == "hover"
    vehicles[0].lose_transmitter()
    assert vehicles[0].mode == "return"


def test_px4s_rarer_failsafes_and_older_releases_are_judged_and_accepted_by_name(field):
    first, second, third = vehicles = start(
        field, Px4, one_port(), bridge={"accept_failsafes": ["COM_WIND_MAX", "GF_ACTION"]}
    )
    # Motors that stop fail it whatever the return heights.
    first.parameters |= HOLDS | {"COM_OBL_RC_ACT": 6}
    second.parameters |= HOLDS | {"COM_OBL_RC_ACT": 7}
    third.parameters |= HOLDS | {"GF_ACTION": 4}
    field.wait_until_ready()
    replies = check(field)
    assert all("check: its motors stop when setpoints stop" in reply for reply in replies[:2])
    assert replies[2].startswith("drone2: passed") and "Warning: its motors stop when it leaves" in replies[2]

    for vehicle in vehicles:
        vehicle.parameters = Px4.PARAMETERS | {"COM_RCL_EXCEPT": 6}
    first.release, second.release = (1, 16), (1, 16)
    second.parameters |= {"COM_WIND_MAX": 8.0, "COM_WIND_MAX_ACT": 3}
    replies = check(field)
    assert replies[0].startswith("drone0: passed") and "flies home" not in replies[0]
    assert replies[1].startswith("drone1: passed") and "COM_WIND_MAX = 8" in replies[1]
    assert "FAILED" in replies[2] and "no transmitter is on (COM_OBL_RC_ACT = 0)" in replies[2]

    first.parameters["COM_FLT_TIME_MAX"] = 600
    assert "FAILED" in (reply := check(field)[0]) and "(COM_FLT_TIME_MAX = 600)" in reply


def test_px4_1_14_always_returns_on_its_remaining_flight_time(field):
    vehicles = start(field, Px4, one_port())
    for vehicle in vehicles:
        vehicle.parameters = Px4.PARAMETERS | HOLDS
    del vehicles[0].parameters["COM_FLTT_LOW_ACT"]
    field.wait_until_ready()
    first, *others = check(field)
    assert "FAILED" in first and "(it lacks COM_FLTT_LOW_ACT)" in first and not any("FAILED" in each for each in others)


def test_arducopters_charge_goes_by_the_voltage_that_the_pack_had_on_the_ground(field):
    empty, half, smart = start(field, ArduCopter, one_port(), bridge={"low_battery": 30})
    empty.voltage, half.voltage, smart.voltage = 4 * 3.73, 4 * 3.835, 4 * 3.73
    smart.parameters["BATT_MONITOR"] = 8
    field.wait_until_ready()
    first, second, third = check(field)
    assert "its battery is at 20%" in first and "50% of its battery" in second and "100% of its battery" in third
    for service in ("arm", "takeoff", "engage"):
        field.ask(service, succeeds=False)
    # The voltage sags under load, which must not count twice.
    half.voltage, half.battery = 4 * 3.5, 81
    field.run(3)
    assert field.output.agents[1].engaged
    half.battery = 80
    field.run_until(lambda: not half.armed, within=60)
    assert "drone1's battery is at 30%" in field.log()
