//! What `split` writes beside the nodes' files: the SROS 2 policy, the keys, and each drone's systemd unit.

use std::path::Path;

use fdgd_core::protocol::Reach;
use fdgd_planning::split::Views;
use fdgd_planning::split::files::Companion;

use super::keystore::Authority;
use super::policy;
use crate::Result;

const UNIT: &str = include_str!("drone.service");

pub fn companions(
    views: &Views,
    reach: Option<Reach>,
    namespace: &str,
    folder: &Path,
) -> Result<Vec<Companion>> {
    let profiles = policy::profiles(views)?;
    let mut files = vec![Companion::Editable(
        policy::FILE.into(),
        policy::text(&profiles, namespace),
    )];
    let on_board = views
        .plant
        .names
        .iter()
        .filter(|_| views.plant.is_on_board());
    for drone in on_board {
        let domain = std::env::var("ROS_DOMAIN_ID")
            .ok()
            .and_then(|id| id.trim().parse::<u8>().ok())
            .unwrap_or(0);
        let unit = UNIT
            .replace("{drone}", drone)
            .replace("{namespace}", namespace)
            .replace("{domain}", &domain.to_string());
        files.push(Companion::Editable(
            Path::new(drone).join(format!("fdgd-{drone}.service")),
            unit,
        ));
    }
    if reach == Some(Reach::Secure) {
        let authority = Authority::of(folder)?;
        files.extend(authority.own_files());
        for profile in &profiles {
            files.extend(authority.enclave(
                profile,
                namespace,
                Path::new(profile.on_board.as_deref().unwrap_or_default()),
            )?);
        }
    }
    Ok(files)
}
