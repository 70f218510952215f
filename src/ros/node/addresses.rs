//! This computer's network addresses. DDS reads them only once, when a process starts.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use nix::net::if_::InterfaceFlags;

/// Those of the interfaces that have a link, as DDS takes them, but for the loopback.
pub fn addresses() -> BTreeSet<Ipv4Addr> {
    let interfaces = nix::ifaddrs::getifaddrs().into_iter().flatten();
    interfaces
        .filter(|interface| interface.flags.contains(InterfaceFlags::IFF_RUNNING))
        .filter_map(|interface| Some(interface.address?.as_sockaddr_in()?.ip()))
        .filter(|address| !address.is_loopback())
        .collect()
}
