use super::*;

const MAVLINK: &str = "mavlink: {autopilot: px4, vehicles: {
    a: {link: 'udpin:127.0.0.1:14540', system_id: 1},
    b: {link: 'serial:/dev/serial/by-path/pci-0:1:57600', system_id: 2}}}";
const POSE: &str =
    "pose: {preset: aerostack2, vehicles: {a: {namespace: /one}, b: {namespace: /two}}}";

fn validate(text: &str) -> Result<(), (String, String)> {
    serde_saphyr::from_str::<BridgeSettings>(text)
        .unwrap()
        .validate(&["a".into(), "b".into()])
}

#[test]
fn each_mistake_is_named_by_its_key() {
    let mistakes = [
        (
            MAVLINK,
            "system_id: 2",
            "system_id: 1",
            "mavlink.vehicles.b.system_id",
        ),
        (
            MAVLINK,
            "system_id: 2",
            "system_id: 255",
            "mavlink.vehicles.b.system_id",
        ),
        (MAVLINK, "udpin:", "udp://", "mavlink.vehicles.a.link"),
        (MAVLINK, "14540", "145400", "mavlink.vehicles.a.link"),
        (MAVLINK, "b:", "c:", "mavlink.vehicles.c"),
        (
            MAVLINK,
            "id: 1",
            "id: 1, offset: [0, 0, 0]",
            "mavlink.origin",
        ),
        (
            MAVLINK,
            "id: 1",
            "id: 1, offset: [0, .nan, 0]",
            "mavlink.vehicles.a.offset",
        ),
        (MAVLINK, "px4", "px4, rate: 1", "mavlink.rate"),
        (
            MAVLINK,
            "px4",
            "px4, origin: {latitude: 122, longitude: 37, altitude: 0}",
            "mavlink.origin.latitude",
        ),
        (POSE, ", b: {namespace: /two}", "", "pose.vehicles"),
        (POSE, "/two", "/one", "pose.vehicles.b"),
        (POSE, "/two", "/2nd", "pose.vehicles.b.namespace"),
        (POSE, "aerostack2", "mavros", "pose.vehicles.a.offset"),
        (POSE, "aerostack2", "custom", "pose.vehicles.a"),
        (POSE, "pose:", "max_jump: .nan\npose:", "max_jump"),
        (POSE, "pose:", "low_battery: 0.2\npose:", "low_battery"),
        (
            POSE,
            "/two",
            "/two, battery_topic: battery",
            "pose.vehicles.b.battery_topic",
        ),
        (POSE, "pose:", "on_exit: land\npose:", "on_exit"),
    ];
    for (sound, right, wrong, key) in mistakes {
        assert_eq!(validate(sound), Ok(()));
        assert_eq!(
            validate(&sound.replace(right, wrong)).unwrap_err().0,
            key,
            "{wrong}"
        );
    }
}

#[test]
fn a_link_reads_back_as_it_was_written() {
    for text in [
        "udpin:[::1]:14540",
        "udpout:uav.local:14580",
        "tcp:127.0.0.1:5760",
        "serial:/dev/a:b:921600",
    ] {
        assert_eq!(text.parse::<LinkAddress>().unwrap().to_string(), text);
    }
}
