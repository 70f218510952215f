//! The node `bridge` of drones that fly on board: it publishes what their beacons tell, and serves the operator's calls.

use fdgd_core::protocol::{Output, Timing};
use fdgd_core::vehicle::Station;
use fdgd_core::views::PlantView;
use fdgd_planning::split::files::NodeFile;

use super::operator::Operator;
use super::{NODE_NAME, Options};
use crate::ros::node::{Level, RosNode, Status, Ticker};
use crate::ros::plant_link::PlantLink;
use crate::ros::radio_link::RadioLink;
use crate::{Error, Result};

pub fn run(NodeFile { pace, view, .. }: NodeFile<PlantView>, options: &Options) -> Result<()> {
    let mut node = RosNode::new(NODE_NAME, options.namespace)?;
    node.declare_swarm(view.swarm, pace, view.period)?;
    node.refuse_unknown_parameters()?;
    let mut station = Station::new(&view, node.incarnation())
        .ok_or_else(|| Error::input("a ground station needs `on_board: true`"))?;
    let mut link = PlantLink::new(&mut node, &view, 0..0, Timing::RealTime)?;
    let mut radio = RadioLink::new(&mut node)?;
    let mut operator = Operator::new(&mut node, &view.names)?;
    let (mut ticker, mut output) = (Ticker::new(view.period, node.now()), Output::default());
    log::info!("the drones fly themselves: ending this node stops none of them");
    while node.running() {
        node.sleep_until(ticker.deadline());
        let now = node.now();
        link.receive(now, |_, _| Ok(()));
        radio
            .receive()
            .for_each(|transmission| station.hear(now, transmission));
        for (id, request, addressee) in operator.requests() {
            station.request(now, id, request, addressee);
        }
        if ticker.fire(now) {
            station
                .tick(now, &mut output)
                .iter()
                .for_each(|transmission| radio.send(transmission));
            link.publish(None, &output, &node.stamp());
        }
        while let Some((id, reply)) = station.poll_reply() {
            operator.reply(id, reply);
        }
        if node.report_due() {
            let mut status = status_of(&view.names, &output);
            ticker.describe(now, &mut status);
            link.describe_output(&mut status);
            node.report(status);
        }
    }
    Ok(())
}

fn status_of(names: &[String], output: &Output) -> Status {
    let mut status = Status::new(Level::Info, "listening");
    let mut unheard = Vec::new();
    let mut parked = Vec::new();
    for (name, drone) in names.iter().zip(&output.agents) {
        status.add_age(name, drone.age.is_finite().then_some(drone.age));
        unheard.extend((!drone.valid).then_some(name));
        parked.extend((drone.valid && drone.parked).then_some(name));
    }
    status.raise_for(Level::Warn, "unheard: {}", unheard);
    status.raise_for(Level::Warn, "parked: {}", parked);
    status
}
