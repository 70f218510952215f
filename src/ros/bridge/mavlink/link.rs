//! One UDP, TCP or serial link, which never blocks the bridge's round.
//!
//! The `mavlink` crate's own connections do not serve here: its UDP server answers only the last
//! sender, and its serial reader retries for ever once the device is gone.

use std::collections::{HashMap, VecDeque};
use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, ToSocketAddrs, UdpSocket};
use std::sync::mpsc::{Receiver, TryRecvError, channel};
use std::time::Duration;

use fdgd_core::vehicle::Seconds;
use fdgd_core::vehicle::mavlink::wire::{self, Downlink, Uplink};
use fdgd_core::vehicle::settings::LinkAddress;
use mavlink::dialects::common::MavMessage;
use mavlink::error::MessageReadError;
use mavlink::{MAVLinkMessageRaw, MavlinkReader};

/// The first and the longest wait between tries to connect.
const BACK_OFF: (Seconds, Seconds) = (0.25, 4.0);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// A TCP peer that loses power never closes, so a link that is silent for this long is reopened.
const SILENCE_TIMEOUT: Seconds = 6.0;
/// A system id belongs to the UDP address it spoke from, until that is silent for this long.
const ROUTE_TIMEOUT: Seconds = 2.0;
/// Reads in one round, so that a flood cannot stop the setpoints.
const MOST_READS: usize = 2000;
/// UDP senders whose unfinished frames are kept: more than there are system ids.
const MOST_SENDERS: usize = 512;

pub enum Incoming {
    Message(Downlink),
    /// A second address speaks with the same system id. Its messages are ignored.
    Twin,
}

trait ByteStream: Read + Write + Send {}
impl<T: Read + Write + Send> ByteStream for T {}

/// What has come from one UDP sender. A serial-to-Wi-Fi adapter cuts its datagrams in mid-frame.
#[derive(Default)]
struct Datagrams(VecDeque<u8>);

impl Read for Datagrams {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.is_empty() {
            return Err(ErrorKind::WouldBlock.into());
        }
        self.0.read(buffer)
    }
}

enum Connection {
    /// `routes` holds where and when each system id was last heard. A socket with a fixed peer has none.
    Udp {
        socket: UdpSocket,
        routes: Option<HashMap<u8, (SocketAddr, Seconds)>>,
        readers: HashMap<SocketAddr, MavlinkReader<Datagrams>>,
    },
    /// `unsent` is the rest of a frame that the stream had no room for.
    Stream {
        reader: Box<MavlinkReader<Box<dyn ByteStream>>>,
        unsent: Vec<u8>,
    },
}

enum EndpointState {
    Closed {
        retry: Seconds,
    },
    /// Name look-ups and TCP's handshake block, so they run on a thread.
    Opening(Receiver<io::Result<Connection>>),
    Open {
        connection: Connection,
        last_heard: Seconds,
    },
}

pub struct Endpoint {
    pub address: LinkAddress,
    state: EndpointState,
    back_off: Seconds,
    /// The last error logged, so that each try does not repeat it.
    complaint: Option<String>,
    sequence: u8,
}

impl Endpoint {
    pub fn new(address: LinkAddress) -> Self {
        let state = EndpointState::Closed {
            retry: f64::NEG_INFINITY,
        };
        Self {
            address,
            state,
            back_off: BACK_OFF.0,
            complaint: None,
            sequence: 0,
        }
    }

    /// Keeps the link open, and returns what has arrived with its senders' system ids.
    pub fn receive(&mut self, now: Seconds) -> Vec<(u8, Incoming)> {
        let mut arrived = Vec::new();
        if let Err(error) = self.service(now, &mut arrived) {
            self.close(now, &error);
        } else if !arrived.is_empty() {
            self.back_off = BACK_OFF.0;
            if self.complaint.take().is_some() {
                log::info!("{} works again", self.address);
            }
        }
        arrived
    }

    /// Sends to one vehicle. What a closed or full link cannot take is dropped: it would be stale later.
    pub fn send(&mut self, now: Seconds, system_id: u8, message: Uplink) {
        let EndpointState::Open { connection, .. } = &mut self.state else {
            return;
        };
        let frame = wire::encode(message, system_id, self.sequence, now);
        self.sequence = self.sequence.wrapping_add(1);
        if let Err(error) = connection.write(system_id, frame.raw_bytes()) {
            self.close(now, &error);
        }
    }

    fn service(&mut self, now: Seconds, arrived: &mut Vec<(u8, Incoming)>) -> io::Result<()> {
        match &mut self.state {
            EndpointState::Closed { retry } if now < *retry => {}
            EndpointState::Closed { .. } => {
                let (sender, receiver) = channel();
                let address = self.address.clone();
                std::thread::Builder::new()
                    .spawn(move || drop(sender.send(Connection::open(&address))))?;
                self.state = EndpointState::Opening(receiver);
            }
            EndpointState::Opening(receiver) => match receiver.try_recv() {
                Ok(connection) => {
                    self.state = EndpointState::Open {
                        connection: connection?,
                        last_heard: now,
                    }
                }
                Err(TryRecvError::Empty) => {}
                Err(error) => return Err(io::Error::other(error)),
            },
            EndpointState::Open {
                connection,
                last_heard,
            } => {
                connection.read(now, arrived)?;
                if !arrived.is_empty() {
                    *last_heard = now;
                } else if now - *last_heard > SILENCE_TIMEOUT
                    && matches!(self.address, LinkAddress::Tcp(_))
                {
                    return Err(io::Error::other("no autopilot speaks on it"));
                }
            }
        }
        Ok(())
    }

    fn close(&mut self, now: Seconds, error: &io::Error) {
        let complaint = match error.kind() {
            ErrorKind::UnexpectedEof => "the other end closed it".into(),
            _ => error.to_string(),
        };
        if self.complaint.as_ref() != Some(&complaint) {
            log::warn!("{}: {complaint}; trying again", self.address);
        }
        self.complaint = Some(complaint);
        self.state = EndpointState::Closed {
            retry: now + self.back_off,
        };
        self.back_off = (2.0 * self.back_off).min(BACK_OFF.1);
    }
}

impl Connection {
    fn open(address: &LinkAddress) -> io::Result<Self> {
        let udp = |socket: UdpSocket, routes| {
            socket.set_nonblocking(true).map(|()| Self::Udp {
                socket,
                routes,
                readers: HashMap::new(),
            })
        };
        let stream = |stream: Box<dyn ByteStream>| Self::Stream {
            reader: Box::new(MavlinkReader::new(stream)),
            unsent: Vec::new(),
        };
        match address {
            LinkAddress::UdpIn(local) => {
                udp(UdpSocket::bind(resolve(local)?)?, Some(HashMap::new()))
            }
            LinkAddress::UdpOut(peer) => {
                let peer = resolve(peer)?;
                let local: IpAddr = match peer.ip() {
                    IpAddr::V4(ip) if ip.is_loopback() => Ipv4Addr::LOCALHOST.into(),
                    IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
                    IpAddr::V6(ip) if ip.is_loopback() => ip.into(),
                    IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
                };
                let socket = UdpSocket::bind((local, 0))?;
                socket.connect(peer)?;
                udp(socket, None)
            }
            LinkAddress::Tcp(peer) => {
                let socket = TcpStream::connect_timeout(&resolve(peer)?, CONNECT_TIMEOUT)?;
                socket.set_nodelay(true)?;
                socket.set_nonblocking(true)?;
                Ok(stream(Box::new(socket)))
            }
            LinkAddress::Serial(device, baud) => Ok(stream(Box::new(
                serialport::new(device, *baud)
                    .timeout(Duration::ZERO)
                    .open_native()?,
            ))),
        }
    }

    fn read(&mut self, now: Seconds, arrived: &mut Vec<(u8, Incoming)>) -> io::Result<()> {
        let mut datagram = [0; 4096];
        for _ in 0..MOST_READS {
            let outcome = match self {
                Self::Stream { reader, .. } => read_frame(reader).map(|frame| {
                    arrived.extend(
                        wire::decode(&frame).map(|(id, heard)| (id, Incoming::Message(heard))),
                    );
                }),
                Self::Udp {
                    socket,
                    routes,
                    readers,
                } => socket.recv_from(&mut datagram).map(|(length, from)| {
                    if readers.len() > MOST_SENDERS {
                        readers.clear();
                    }
                    let reader = readers
                        .entry(from)
                        .or_insert_with(|| MavlinkReader::new(Datagrams::default()));
                    reader.get_mut().0.extend(&datagram[..length]);
                    let frames = std::iter::from_fn(|| read_frame(reader).ok());
                    for (id, heard) in frames.filter_map(|frame| wire::decode(&frame)) {
                        let is_first = routes.as_mut().is_none_or(|routes| {
                            let route = routes.entry(id).or_insert((from, now));
                            if route.0 == from || now - route.1 > ROUTE_TIMEOUT {
                                *route = (from, now);
                            }
                            route.0 == from
                        });
                        arrived.push((
                            id,
                            if is_first {
                                Incoming::Message(heard)
                            } else {
                                Incoming::Twin
                            },
                        ));
                    }
                }),
            };
            if let Err(error) = outcome {
                return self.excuse(error);
            }
        }
        Ok(())
    }

    fn write(&mut self, system_id: u8, frame: &[u8]) -> io::Result<()> {
        let outcome = match self {
            Self::Udp {
                socket,
                routes: None,
                ..
            } => socket.send(frame).map(drop),
            Self::Udp {
                socket,
                routes: Some(routes),
                ..
            } => match routes.get(&system_id) {
                Some((address, _)) => socket.send_to(frame, address).map(drop),
                None => Ok(()),
            },
            Self::Stream { reader, unsent } => flush(reader.get_mut(), unsent).and_then(|()| {
                unsent.extend(frame);
                flush(reader.get_mut(), unsent)
            }),
        };
        outcome.or_else(|error| self.excuse(error))
    }

    /// Lets pass the errors that leave the link usable.
    fn excuse(&self, error: io::Error) -> io::Result<()> {
        match (self, error.kind()) {
            // One vehicle out of reach must not close a socket that others share.
            (Self::Udp { .. }, _)
            | (_, ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted) => Ok(()),
            _ => Err(error),
        }
    }
}

fn flush(stream: &mut impl Write, unsent: &mut Vec<u8>) -> io::Result<()> {
    while !unsent.is_empty() {
        match stream.write(unsent)? {
            0 => return Err(ErrorKind::WriteZero.into()),
            written => drop(unsent.drain(..written)),
        }
    }
    Ok(())
}

/// The next frame of either MAVLink version whose checksum holds.
fn read_frame(reader: &mut MavlinkReader<impl Read>) -> io::Result<MAVLinkMessageRaw> {
    loop {
        match reader.read_any_raw_message::<MavMessage>() {
            Ok(frame) => return Ok(frame),
            Err(MessageReadError::Io(error)) => return Err(error),
            Err(MessageReadError::Parse(_)) => {}
        }
    }
}

/// Prefers IPv4, on which autopilots and their simulators listen.
fn resolve(address: &str) -> io::Result<SocketAddr> {
    let found = address.to_socket_addrs()?.min_by_key(SocketAddr::is_ipv6);
    found.ok_or_else(|| io::Error::other("the host has no address"))
}
