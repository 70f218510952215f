//! The links that lead to an agent. They lose the same messages as the simulator's full ones.

use crate::method::Member;
use crate::model::chance::Chance;
use crate::model::faults::Network;

pub struct Link<T> {
    pub sender: u32,
    /// The receiver's place among the sender's neighbors.
    pub senders_link: u32,
    pub was_lost: bool,
    /// What arrived last, for a receiver that keeps it here.
    pub held: T,
}

pub struct Inbox<T> {
    pub links: Vec<Link<T>>,
    pub chance: Chance,
}

/// One per member.
pub fn inboxes<T: Default>(network: &Network, members: &[Member]) -> Vec<Inbox<T>> {
    let inbox = |(agent, member): (usize, &Member)| {
        let link = |&(sender, _): &(usize, f64)| {
            let back = members[sender]
                .links
                .iter()
                .position(|link| link.0 == agent)?;
            Some(Link {
                sender: sender as u32,
                senders_link: back as u32,
                was_lost: false,
                held: T::default(),
            })
        };
        let mut links = Vec::with_capacity(member.links.len());
        links.extend(member.links.iter().filter_map(link));
        Inbox {
            links,
            chance: Chance::new(network, agent),
        }
    };
    members.iter().enumerate().map(inbox).collect()
}
