//! Turns `reach` into the settings of the middleware.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use fdgd_core::protocol::Reach;
use fdgd_core::views::names;

use super::keystore;
use super::processes::text_of;
use crate::{Error, Result};

const LOOPBACK: &str = include_str!("../../scripts/loopback.xml");
const RADIO: &str = include_str!("radio.xml");
/// Fast DDS 2 and 3 each read one of these.
const PROFILE_VARIABLES: [&str; 2] = [
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
];
/// DDS finds its peers in the first group. What all drones hear goes to the second, and so over the air only once.
const MULTICAST_GROUPS: [&str; 2] = ["239.255.0.1", "239.255.0.2"];

pub type Environment = Vec<(&'static str, String)>;

#[derive(Default)]
pub struct Network {
    /// `None` if nobody has named it.
    pub reach: Option<Reach>,
    pub namespace: String,
    /// The node whose keys the process uses, and the folder that holds the keystore.
    pub node: String,
    pub folder: PathBuf,
    /// Relative to the namespace: what the process hears by multicast.
    pub multicast: Vec<String>,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name)
        .ok()
        .filter(|value| !value.trim().is_empty())
}

impl Network {
    pub fn reach(&self) -> Reach {
        self.reach.unwrap_or(Reach::Local)
    }

    /// The variables to set. `store` puts a profile into a file.
    pub fn environment(&self, store: impl FnOnce(&str) -> Result<PathBuf>) -> Result<Environment> {
        let is_fast_dds =
            variable("RMW_IMPLEMENTATION").is_none_or(|name| name.starts_with("rmw_fastrtps"));
        let is_local = self.reach() == Reach::Local;
        let mut environment = if self.reach() == Reach::Secure {
            self.security()?
        } else {
            Environment::new()
        };
        let mut set = |name, value: &str| environment.push((name, value.into()));
        if is_local {
            set("ROS_DISCOVERY_SERVER", "");
        }
        let is_the_users = PROFILE_VARIABLES
            .into_iter()
            .chain(["ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"])
            .filter_map(variable)
            .any(|value| value != "0")
            || (variable("ROS_STATIC_PEERS").is_none()
                && variable("ROS_AUTOMATIC_DISCOVERY_RANGE")
                    .is_some_and(|range| range != "SUBNET"));
        if is_fast_dds && (is_local || !is_the_users) {
            let profile = if is_local {
                LOOPBACK.into()
            } else {
                self.radio_profile()?
            };
            let path = text_of(&store(&profile)?)?;
            PROFILE_VARIABLES
                .into_iter()
                .for_each(|name| set(name, &path));
            set("ROS_AUTOMATIC_DISCOVERY_RANGE", "SYSTEM_DEFAULT");
            set("ROS_LOCALHOST_ONLY", "");
            set("ROS_STATIC_PEERS", "");
        } else if is_local {
            set("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST");
            set("ROS_LOCALHOST_ONLY", "1");
            set("ROS_STATIC_PEERS", "");
        }
        Ok(environment)
    }

    fn security(&self) -> Result<Environment> {
        let keystore = variable(keystore::VARIABLE)
            .map_or_else(|| self.folder.join(keystore::FOLDER), PathBuf::from);
        let keystore = keystore.canonicalize().map_err(|cause| {
            Error::input(format!(
                "`reach: secure` needs the keys that `fdgd split` has made: {cause}"
            ))
            .at(keystore.display())
        })?;
        let mut environment = vec![
            ("ROS_SECURITY_ENABLE", "true".into()),
            ("ROS_SECURITY_STRATEGY", "Enforce".into()),
            (keystore::VARIABLE, text_of(&keystore)?),
        ];
        // This variable would overrule the user's own choice.
        if variable(keystore::ENCLAVE).is_none()
            && !super::ros_args::own_words()
                .iter()
                .any(|word| word == "--enclave" || word == "-e")
        {
            environment.push((keystore::ENCLAVE, self.full_name(&self.node)));
        }
        Ok(environment)
    }

    fn full_name(&self, name: &str) -> String {
        format!("{}/{name}", self.namespace.trim_end_matches('/'))
    }

    /// Whoever lists the peers has a network without multicast.
    fn radio_profile(&self) -> Result<String> {
        let locator = |address: &str| {
            format!("<locator><udpv4><address>{address}</address></udpv4></locator>")
        };
        let listed = variable("ROS_STATIC_PEERS").unwrap_or_default();
        let mut peers = locator(MULTICAST_GROUPS[0]);
        for peer in listed
            .split(';')
            .map(str::trim)
            .filter(|peer| !peer.is_empty())
        {
            let found = (peer, 0)
                .to_socket_addrs()
                .ok()
                .and_then(|mut found| found.find(SocketAddr::is_ipv4));
            let address = found.ok_or_else(|| Error::input(format!("ROS_STATIC_PEERS: {peer:?} is no IPv4 address, and no host of that name is known")))?;
            peers += &locator(&address.ip().to_string());
        }
        let reader = |topic: &String| {
            format!(
                "<data_reader profile_name=\"{}\"><multicastLocatorList>{}</multicastLocatorList></data_reader>",
                self.full_name(topic),
                locator(MULTICAST_GROUPS[1])
            )
        };
        let readers: String = self
            .multicast
            .iter()
            .filter(|topic| listed.is_empty() && topic.split('/').all(names::is_ros_name))
            .map(reader)
            .collect();
        Ok(RADIO
            .replace("{peers}", &peers)
            .replace("{readers}", &readers)
            .replace("{is_unicast}", &(!listed.is_empty()).to_string()))
    }
}
